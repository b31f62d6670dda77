import { createHash } from 'node:crypto';
import { timestampMs } from '@bufbuild/protobuf/wkt';
import { SshSignIn, TlsSignIn } from '@quayside/contracts/auth/v1/settings';
import { Clock } from '@quayside/service';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import {
  addUser,
  audited,
  backends,
  change,
  connection,
  gateway,
  outcomeOf,
  principals,
  services,
  site,
  sshKey,
  users,
} from './auth-backends.ts';

const password = 'right';
const [key, otherKey] = [sshKey(), sshKey()];
const mayContinue = true;

describe('over SSH', async () => {
  const modes = ['PASSWORD', 'KEY', 'EITHER', 'BOTH'];
  for (const mode of modes) {
    await addUser({ login: `ssh-${mode}`, password, sshKeys: [key.line], settings: { sshSignIn: SshSignIn[mode] } });
  }
  const provenKey = key.blob;

  test.each([
    ['a password', { password }, ['in', 'credentialNotAllowed', 'in', 'missingCredential']],
    ['a key', { provenKey }, ['credentialNotAllowed', 'in', 'in', 'missingCredential']],
    ['a password first', { password, mayContinue }, ['in', 'credentialNotAllowed', 'in', 'needs publickey']],
    ['a key first', { provenKey, mayContinue }, ['credentialNotAllowed', 'in', 'in', 'needs password']],
    ['both', { password, provenKey }, ['in', 'in', 'in', 'in']],
    [
      'a key and a wrong password',
      { password: 'x', provenKey, mayContinue },
      ['badPassword', 'in', 'badPassword', 'badPassword'],
    ],
    [
      'a password and a wrong key',
      { password, provenKey: otherKey.blob, mayContinue },
      ['in', 'badKey', 'badKey', 'badKey'],
    ],
  ])('%s meets each mode', async (_, request, expected) => {
    const outcomes = [];
    for (const mode of modes) outcomes.push(await outcomeOf('sftp', { login: `ssh-${mode}`, ...request }));
    expect(outcomes).toEqual(expected);
  });

  test('a key is not asked to sign where it cannot count, and the trail says so', async () => {
    const probes = modes.map((mode) => gateway.probeKey({ site, login: `ssh-${mode}`, publicKey: key.blob }));
    expect((await Promise.all(probes)).map(({ acceptable }) => acceptable)).toEqual([false, true, true, true]);
    await gateway.signOut({ site, actor: { user: 'ssh-PASSWORD', connection: connection() }, reason: 'badKey' });
    await gateway.signOut({ site, actor: { user: 'ssh-BOTH', connection: connection() }, reason: 'missingCredential' });
    const events = await audited({ type: 'user.loginFailed', pageSize: 2 });
    expect(events.map(({ reason }) => reason)).toEqual(['credentialNotAllowed', 'missingCredential']);
  });

  test('only: a key opens no other protocol', async () => {
    expect(await outcomeOf('ftps', { login: 'ssh-KEY', provenKey })).toBe('badCredential');
  });
});

test('a stranger gets the same answers for every kind of account, and for none', async () => {
  await addUser({ login: 'shut', password, settings: { enabled: false, tlsSignIn: TlsSignIn.CERTIFICATE } });
  const attempts = [{}, { password: 'x' }, { provenKey: otherKey.blob }, { certificateId: 'x' }, { token: 'qsu_x' }];
  for (const protocol of ['sftp', 'ftps']) {
    for (const request of attempts.flatMap((each) => [each, { ...each, mayContinue }])) {
      const answers = ['nobody', 'shut', 'ssh-KEY', 'ssh-BOTH'].map((login) =>
        gateway.signIn({ site, login, connection: connection(protocol), ...request }).then(JSON.stringify, String),
      );
      expect(new Set(await Promise.all(answers)).size, `${protocol} ${Object.keys(request).join()}`).toBe(1);
    }
  }
});

test('a protocol that is not allowed is refused with that reason, once the password is right', async () => {
  const login = 'narrow';
  await addUser({ login, password, settings: { protocols: { sftp: false, ftp: false, https: false } } });
  const outcomes = {};
  for (const protocol of ['sftp', 'ftp', 'ftps', 'http', 'https', 'gopher', '']) {
    outcomes[protocol] = await outcomeOf(protocol, { login, password });
  }
  const no = 'protocolNotAllowed';
  expect(outcomes).toEqual({ sftp: 'in', ftp: no, ftps: 'in', http: 'in', https: no, gopher: no, '': no });
  expect(await outcomeOf('ftp', { login, password: 'x' })).toBe('badPassword');
  await change({ login, settings: { protocols: { scp: false } } });
  expect(await outcomeOf('sftp', { login, password })).toBe(no);
});

describe("a user's token", () => {
  async function holder(login, settings = {}) {
    const { meta } = await addUser({ login, password, settings });
    const actor = { user: login, userId: meta.id, connection: { ...connection('https'), credential: 'password' } };
    return {
      actor,
      issue: async (more = {}) => (await gateway.issueUserToken({ site, actor, ...more })).token,
      stamp: async () => (await principals.getPrincipal({ site, userId: meta.id })).principal.credentialStamp,
    };
  }
  const use = (token, more = {}) => outcomeOf('https', { token, ...more });

  test('names its user, in its own site and over HTTP alone, and is stored as a hash', async () => {
    const token = await (await holder('tess')).issue();
    const { principal, expiresAt } = await gateway.signIn({ site, token, connection: connection('https') });
    expect(principal.login).toBe('tess');
    expect((timestampMs(expiresAt) - Date.now()) / 3_600_000).toBeCloseTo(1, 1);
    expect(await use(token, { login: 'TESS' })).toBe('in');
    expect(await use(token, { login: 'narrow' })).toBe('badToken');
    expect(await use(token, { site: 'other' })).toBe('badToken');
    expect(await outcomeOf('sftp', { token })).toBe('credentialNotAllowed');
    const rows = await backends.query('SELECT * FROM auth.user_tokens');
    expect(rows).toMatchObject([{ hash: createHash('sha256').update(token).digest() }]);
    expect(JSON.stringify(rows)).not.toContain(token);
    await change({ login: 'tess', settings: { protocols: { https: false } } });
    expect(await use(token)).toBe('protocolNotAllowed');
  });

  test('ends after its lifetime, and cannot be renewed', async () => {
    const { actor, issue } = await holder('brief', { tokenLifetime: { seconds: 60n } });
    const token = await issue();
    const byToken = { ...actor, connection: { credential: 'token' } };
    await expect(issue({ actor: byToken })).rejects.toMatchObject({ code: 'denied' });
    const clock = vi.spyOn(services.auth.get(Clock), 'now').mockReturnValue(Date.now() + 60_000);
    onTestFinished(() => clock.mockRestore());
    expect(await use(token)).toBe('tokenExpired');
  });

  test('is revoked alone, by its owner alone, on record and with a new stamp', async () => {
    const [owner, other] = [await holder('rita'), await holder('otto')];
    const [token, kept] = [await owner.issue(), await owner.issue()];
    const before = await owner.stamp();
    await gateway.revokeUserToken({ site, actor: other.actor, token });
    await change({ login: 'rita', fullName: 'Rita', password });
    expect([await use(token), await owner.stamp()]).toEqual(['in', before]);
    for (let round = 0; round < 2; round++) await gateway.revokeUserToken({ site, actor: owner.actor, token });
    expect([await use(token), await use(kept)]).toEqual(['badToken', 'in']);
    expect(await owner.stamp()).not.toBe(before);
    expect(await use(await owner.issue({ credentialStamp: before }))).toBe('in');
    const types = (await audited({ user: 'rita' })).map(({ type }) => type).filter((type) => type.includes('token'));
    expect(types).toEqual(['user.tokenIssued', 'user.tokenIssued', 'user.tokenRevoked', 'user.tokenIssued']);
  });

  test.each([
    ['the password', { password: 'new' }],
    ['the mode', { settings: { tlsSignIn: TlsSignIn.BOTH } }],
  ])('dies with a change of %s, and none is made for a sign-in from before', async (login, patch) => {
    const { issue, stamp } = await holder(login);
    const [token, before] = [await issue(), await stamp()];
    await change({ login, ...patch });
    expect(await use(token)).toBe('tokenOutdated');
    expect(await stamp()).not.toBe(before);
    await expect(issue({ credentialStamp: before })).rejects.toMatchObject({ code: 'unauthenticated' });
  });

  test('stays dead when a disabled account is enabled, or a deleted one made again', async () => {
    const { issue, stamp } = await holder('dora');
    const [token, before] = [await issue(), await stamp()];
    await change({ login: 'dora', settings: { enabled: false } });
    await expect(issue()).rejects.toMatchObject({ code: 'unauthenticated' });
    await change({ login: 'dora', settings: { enabled: true } });
    expect(await use(token)).toBe('badToken');
    expect(await stamp()).not.toBe(before);
    const later = await issue();
    await users.deleteUser({ site, login: 'dora' });
    await holder('dora');
    expect(await use(later)).toBe('badToken');
  });

  test('is one of at most 100, and the oldest gives way', async () => {
    const { actor, issue } = await holder('many');
    const oldest = await issue();
    const rest = [];
    while (rest.length < 100) rest.push(...(await Promise.all(Array.from({ length: 10 }, () => issue()))));
    expect([await use(oldest), await use(rest[0]), await use(rest[99])]).toEqual(['badToken', 'in', 'in']);
    expect(await backends.query('SELECT FROM auth.user_tokens WHERE user_id = $1', [actor.userId])).toHaveLength(100);
  });
});
