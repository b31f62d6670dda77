import { TlsSignIn } from '@quayside/contracts/auth/v1/settings';
import { SshKeyService } from '@quayside/contracts/keys/v1/ssh_keys';
import { TrustedCertificateService } from '@quayside/contracts/keys/v1/trusted_certificates';
import { describe, expect, test } from 'vitest';
import { requirePeers } from '../support/index.ts';
import {
  addUser,
  backends,
  change,
  connection,
  failure,
  gateway,
  outcomeOf,
  site,
  sshKey,
  users,
} from './auth-backends.ts';
import { makeCertificate } from './certificates.ts';

const userNamed = async (login) => (await users.getUser({ site, login })).user;

describe('a stored SSH key', async () => {
  const store = backends.adminClient(SshKeyService);
  const [desk, laptop] = [sshKey(), sshKey()];
  const add = async (name, { line }) =>
    (await store.createSshKey({ sshKey: { name, publicKey: line } })).sshKey.meta.id;
  const prove = (login, { blob }) => outcomeOf('sftp', { login, provenKey: blob });
  const [deskId] = [await add('Desk', desk), await add('laptop', laptop)];

  test('is tied by name or ID, shown by name, and signs in only its users', async () => {
    expect((await addUser({ login: 'kim', storedKeys: ['LAPTOP', deskId, 'desk'] })).storedKeys).toEqual([
      'Desk',
      'laptop',
    ]);
    expect(await change({ login: 'kim', storedKeys: [deskId, 'laptop'] })).toEqual([]);
    await addUser({ login: 'lee', storedKeys: ['laptop'] });
    expect([await prove('kim', desk), await prove('lee', laptop), await prove('lee', desk)]).toEqual([
      'in',
      'in',
      'badKey',
    ]);
  });

  test('must exist, but in a dry run', async () => {
    const patch = { login: 'lee', storedKeys: ['laptop', 'soon'] };
    expect(await change(patch, { dryRun: true })).toEqual(['storedKeys']);
    expect((await failure(change(patch))).violations).toMatchObject([
      { field: 'user.storedKeys[1]', message: 'there is no stored SSH key "soon"' },
    ]);
  });

  test('keeps its users through a rename and their other changes', async () => {
    await store.renameSshKey({ name: 'desk', newName: 'office' });
    await change({ login: 'kim', fullName: 'Kim' });
    expect((await userNamed('kim')).storedKeys).toEqual(['laptop', 'office']);
    expect(await prove('kim', desk)).toBe('in');
  });

  test('stops working when it is removed, and its namesake is tied to nobody', async () => {
    await store.deleteSshKey({ name: 'office' });
    expect(await prove('kim', desk)).toBe('badKey');
    await add('office', desk);
    expect((await gateway.probeKey({ site, login: 'kim', publicKey: desk.blob })).acceptable).toBe(false);
    expect((await userNamed('kim')).storedKeys).toEqual(['laptop']);
    expect(await change({ login: 'kim', storedKeys: ['laptop', 'office'] })).toEqual(['storedKeys']);
    expect(await prove('kim', desk)).toBe('in');
  });
});

describe.runIf(requirePeers('openssl'))('a trusted certificate', () => {
  const trusted = backends.adminClient(TrustedCertificateService);
  const trust = async (name, where = site) => {
    const trustedCertificate = { name, certificate: makeCertificate(name).certificate };
    return (await trusted.createTrustedCertificate({ site: where, trustedCertificate })).trustedCertificate.meta.id;
  };
  const [password, mayContinue] = ['right', true];

  test('meets each mode', async () => {
    const [certificateId, otherId] = [await trust('shared'), await trust('other')];
    const modes = ['PASSWORD', 'CERTIFICATE', 'EITHER', 'BOTH'];
    for (const login of modes) {
      await addUser({ login, password, certificates: ['shared'], settings: { tlsSignIn: TlsSignIn[login] } });
    }
    const needs = 'needs password';
    const cases: [object, string[]][] = [
      [{ password, mayContinue }, ['in', 'credentialNotAllowed', 'in', 'missingCredential']],
      [{ certificateId }, ['credentialNotAllowed', 'in', 'in', 'missingCredential']],
      [{ certificateId, mayContinue }, [needs, 'in', 'in', needs]],
      [{ certificateId, password }, ['in', 'in', 'in', 'in']],
      [{ certificateId, password: 'x' }, ['badPassword', 'in', 'badPassword', 'badPassword']],
      [{ certificateId: otherId, mayContinue }, [needs, needs, needs, needs]],
      [{ certificateId: otherId }, modes.map(() => 'badCertificate')],
      [{ certificateId: otherId, password }, ['in', 'badCertificate', 'in', 'badCertificate']],
    ];
    for (const [request, expected] of cases) {
      const outcomes = [];
      for (const login of modes) outcomes.push(await outcomeOf('ftps', { login, ...request }));
      expect(outcomes, JSON.stringify(request)).toEqual(expected);
    }
    expect(await outcomeOf('https', { certificateId })).toBe('sharedCertificate');
    expect(await outcomeOf('https', { certificateId: otherId })).toBe('badCertificate');
    expect(await outcomeOf('sftp', { login: 'EITHER', certificateId })).toBe('badCredential');
  });

  test('names its only user, follows a rename, and takes its tokens along when it is replaced or removed', async () => {
    const certificateId = await trust('own');
    await addUser({ login: 'cleo', certificates: [certificateId], settings: { tlsSignIn: TlsSignIn.CERTIFICATE } });
    await trusted.renameTrustedCertificate({ site, name: 'own', newName: 'cleo 2' });
    expect((await userNamed('cleo')).certificates).toEqual(['cleo 2']);
    const { principal } = await gateway.signIn({ site, certificateId, connection: connection('https') });
    expect(principal.login).toBe('cleo');
    const issue = async () => (await gateway.issueUserToken({ site, actor: { userId: principal.id } })).token;

    const first = await issue();
    expect(await outcomeOf('https', { token: first })).toBe('in');
    const trustedCertificate = { name: 'cleo 2', certificate: makeCertificate('renewed').certificate };
    await trusted.updateTrustedCertificate({ site, trustedCertificate });
    expect(await outcomeOf('https', { token: first })).toBe('tokenOutdated');
    const second = await issue();
    await trusted.deleteTrustedCertificate({ site, name: 'cleo 2' });
    expect(await outcomeOf('https', { certificateId })).toBe('badCertificate');
    expect(await outcomeOf('https', { token: second })).toBe('tokenOutdated');
  });

  test('of another site cannot be tied', async () => {
    const certificates = [await trust('foreign', 'other')];
    await expect(addUser({ login: 'x', certificates })).rejects.toThrow('there is no trusted certificate');
  });
});
