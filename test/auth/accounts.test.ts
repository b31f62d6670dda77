import { service as auth } from '@quayside/auth';
import { AdministratorService, Role, TokenService } from '@quayside/contracts/auth/v1/administrators';
import { GroupService } from '@quayside/contracts/auth/v1/groups';
import { Signals } from '@quayside/events';
import { Clock } from '@quayside/service';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { waitFor } from '../support/index.ts';
import {
  addUser,
  audited,
  backends,
  change,
  connection,
  failure,
  gateway,
  principals,
  services,
  site,
  sshKey,
  users,
} from './auth-backends.ts';

const groups = backends.adminClient(GroupService);
const administrators = backends.adminClient(AdministratorService);

const signIn = (login, password, where = site) =>
  gateway.signIn({ site: where, login, connection: connection(), password });

describe('passwords', () => {
  test('are stored as Argon2id, and never returned', async () => {
    const user = await addUser({ login: 'Acme', password: '007' });
    expect(user.hasPassword).toBe(true);
    expect(user.password).toBeUndefined();
    const [{ password_hash }] = await backends.query(`SELECT password_hash FROM auth.users WHERE key = 'acme'`);
    expect(password_hash).toMatch(/^\$argon2id\$v=19\$m=19456,t=2,p=1\$/);
  });

  test('sign a user in whatever the case of the login, with the defaults resolved', async () => {
    const { principal } = await signIn('ACME', '007');
    expect(principal).toMatchObject({
      login: 'Acme',
      home: '/Usr/Acme',
      settings: { enabled: true, homeIsRoot: true },
    });
    const { user } = await users.getUser({ site, login: 'acme' });
    expect(user.lastLoginAt).toBeDefined();
    expect(user.meta.version).toBe(1);
  });

  test('are unchanged when given again, and can be changed and cleared', async () => {
    await addUser({ login: 'pat', password: 'caf\u00e9' });
    expect(await change({ login: 'pat', password: 'cafe\u0301' })).toEqual([]);
    expect(await change({ login: 'pat', password: 'dry' }, { dryRun: true })).toEqual(['password']);
    expect(await change({ login: 'pat', fullName: 'Pat' })).toEqual(['fullName']);
    await signIn('pat', 'cafe\u0301');
    expect(await change({ login: 'pat', password: 'new' })).toEqual(['password']);
    await expect(signIn('pat', 'caf\u00e9')).rejects.toMatchObject({ code: 'unauthenticated' });
    expect(await change({ login: 'pat' }, { updateMask: { paths: ['password'] } })).toEqual(['password']);
    await expect(signIn('pat', 'new')).rejects.toMatchObject({ code: 'unauthenticated' });
  });

  test('cannot be empty', async () => {
    await expect(addUser({ login: 'empty', password: '' })).rejects.toThrow('user.password: cannot be empty');
  });

  test('get one refusal for every cause, which only the trail tells apart', async () => {
    await addUser({ login: 'keyOnly' });
    await addUser({ login: 'off', password: 'right', settings: { enabled: false } });
    const attempts = [
      ['acme', '7', 'badPassword'],
      ['acme', '', 'badPassword'],
      ['keyOnly', '', 'noPassword'],
      ['off', 'wrong', 'badPassword'],
      ['off', 'right', 'accountDisabled'],
      ["x'; DROP TABLE users; --\n", 'right', 'unknownLogin'],
    ];
    const answers = new Set();
    for (const [login, password] of attempts) {
      const { code, message } = await failure(signIn(login, password));
      answers.add(`${code}: ${message}`);
    }
    expect([...answers]).toEqual(['unauthenticated: The login or its credential is wrong']);
    const events = (await audited({ type: 'user.loginFailed' })).slice(-attempts.length);
    expect(events.map(({ reason }) => reason)).toEqual(attempts.map(([, , reason]) => reason));
    expect(events.at(-1).actor).toMatchObject({ user: attempts.at(-1)[0], connection: { remoteAddress: '192.0.2.7' } });
  });

  test('hold only in their own site', async () => {
    await expect(signIn('acme', '007', 'other')).rejects.toMatchObject({ code: 'unauthenticated' });
  });

  test('do not let anybody in while the sign-in cannot be recorded', async () => {
    await backends.query('ALTER TABLE auth.outbox ADD CONSTRAINT broken CHECK (false) NOT VALID');
    onTestFinished(async () => {
      await backends.query('ALTER TABLE auth.outbox DROP CONSTRAINT broken');
    });
    await expect(signIn('acme', '007')).rejects.toMatchObject({ code: 'internal' });
  });
});

describe('SSH keys', () => {
  const [first, second, stranger] = [sshKey(), sshKey(), sshKey()];
  const rfc4716 = `\uFEFF---- BEGIN SSH2 PUBLIC KEY ----\r\nComment: "laptop"\r\n${second.blob.toString('base64')}\r\n---- END SSH2 PUBLIC KEY ----\r\n`;
  const prove = (login, { blob }) => gateway.signIn({ site, login, connection: connection(), provenKey: blob });

  test('become one OpenSSH line each', async () => {
    const sshKeys = [`${first.line} desk\n${first.line} again`, rfc4716];
    const user = await addUser({ login: 'kim', sshKeys });
    expect(user.sshKeys).toEqual([`${first.line} desk`, `${second.line} laptop`]);
    expect(await change({ login: 'kim', sshKeys })).toEqual([]);
    expect(await change({ login: 'kim', sshKeys: user.sshKeys })).toEqual([]);
  });

  test('that are wrong are each named', async () => {
    const { violations } = await failure(addUser({ login: 'bad', sshKeys: ['hello', first.line, first.fingerprint] }));
    expect(violations.map(({ field }) => field)).toEqual(['user.sshKeys[0]', 'user.sshKeys[2]']);
  });

  test('are probed with no record, and proven with one', async () => {
    const probe = async (login, publicKey) => (await gateway.probeKey({ site, login, publicKey })).acceptable;
    expect(await probe('kim', second.blob)).toBe(true);
    expect(await probe('kim', stranger.blob)).toBe(false);
    expect(await probe('kim', Buffer.from('junk'))).toBe(false);
    expect(await probe('nobody', second.blob)).toBe(false);
    await prove('kim', first);
    await expect(prove('kim', stranger)).rejects.toMatchObject({ code: 'unauthenticated' });
    await expect(gateway.signIn({ site, login: 'kim' })).rejects.toMatchObject({ code: 'unauthenticated' });
    const events = await audited({ user: 'kim' });
    expect(events.map(({ type, reason }) => `${type} ${reason}`.trim())).toEqual([
      'user.created',
      'user.loggedIn',
      'user.loginFailed badKey',
      'user.loginFailed badCredential',
    ]);
  });
});

test('the end of a connection is recorded once, however often it is told', async () => {
  const { meta } = await addUser({ login: 'lee' });
  const left = { site, actor: { user: 'lee', userId: meta.id, connection: connection() }, reason: 'request' };
  const gaveUp = { site, actor: { user: 'lee', connection: connection() }, reason: 'badKey' };
  for (const request of [left, left, gaveUp, gaveUp]) await gateway.signOut(request);
  expect(await audited({ user: 'lee' })).toMatchObject([
    { type: 'user.created' },
    { type: 'user.loggedOut', reason: 'request' },
    { type: 'user.loginFailed', reason: 'badKey' },
  ]);
});

describe('home folders', () => {
  test('are normalised', async () => {
    expect((await addUser({ login: 'sam', home: '/Partners//./sam/' })).home).toBe('/Partners/sam');
    expect(await change({ login: 'sam', home: '/Partners/sam/' })).toEqual([]);
  });

  test.each(['', 'sam', 'C:\\sam', '/a/../b', '/a/.QuaySide/b', '/.quayside. ', '/a\nb', `/${'é'.repeat(128)}`])(
    'cannot be %j',
    async (home) => {
      await expect(change({ login: 'sam', home })).rejects.toMatchObject({ violations: [{ field: 'user.home' }] });
    },
  );

  test.each(['..', '.quayside', 'a/b', '漢'.repeat(100)])('cannot come from the login %j', async (login) => {
    await expect(addUser({ login })).rejects.toMatchObject({ violations: [{ field: 'user.login' }] });
  });
});

describe('groups', () => {
  test('are the same in any order or case, and must exist but in a dry run', async () => {
    for (const name of ['Suppliers', 'banks']) await groups.createGroup({ site, group: { name } });
    expect((await addUser({ login: 'max', groups: ['suppliers', 'BANKS', 'banks'] })).groups).toEqual([
      'banks',
      'Suppliers',
    ]);
    expect(await change({ login: 'max', groups: ['Suppliers', 'banks'] })).toEqual([]);
    expect(await change({ login: 'max', groups: ['banks', 'soon'] }, { dryRun: true })).toEqual(['groups']);
    await expect(change({ login: 'max', groups: ['banks', 'soon'] })).rejects.toThrow(
      'user.groups[1]: there is no group',
    );
  });

  test('lose their members when deleted, and a namesake inherits none', async () => {
    const signalled = [];
    const signals = services.audit.get(Signals);
    signals.on('access', (where) => signalled.push(where));
    await audited({});
    await groups.deleteGroup({ site, name: 'banks' });
    await waitFor('the signal', () => signalled.includes(site));
    await groups.createGroup({ site, group: { name: 'banks' } });
    await change({ login: 'max', email: 'max@example.com' });
    const { user } = await users.getUser({ site, login: 'max' });
    expect(user.groups).toEqual(['Suppliers']);
    const { principal } = await principals.getPrincipal({ site, userId: user.meta.id });
    expect(principal.groups.map(({ name }) => name)).toEqual(['All Users', 'Suppliers']);
  });
});

test('names and IDs resolve both ways, and a deleted ID is never found again', async () => {
  const { id } = (await addUser({ login: 'Gone' })).meta;
  const byName = await principals.resolveNames({
    site,
    users: [{ name: 'gone' }, { name: 'nobody' }],
    groups: [{ name: 'suppliers' }],
  });
  expect(byName).toMatchObject({ users: [{ id, name: 'Gone' }], groups: [{ name: 'Suppliers' }] });
  expect((await principals.resolveNames({ site, users: [{ id }, { id: 'junk' }] })).users).toMatchObject([
    { name: 'Gone' },
  ]);
  await expect(principals.getPrincipal({ site: 'other', userId: id })).rejects.toMatchObject({ code: 'notFound' });
  await users.deleteUser({ site, login: 'gone' });
  await addUser({ login: 'Gone' });
  await expect(principals.getPrincipal({ site, userId: id })).rejects.toMatchObject({ code: 'notFound' });
  expect((await principals.resolveNames({ site, users: [{ id }] })).users).toEqual([]);
});

describe('administrators', () => {
  const api = backends.client('admin', AdministratorService);
  const authenticate = (authorization) =>
    api.authenticate({ authorization, connection: { remoteAddress: '192.0.2.9' } });
  const basic = (login, password) => `Basic ${Buffer.from(`${login}:${password}`).toString('base64')}`;
  const tokensOf = (administrator) => backends.adminClient(TokenService, { administrator });
  const add = (login, role, password) =>
    administrators.createAdministrator({ administrator: { login, password, grants: [{ role }] } });

  test('the first comes from its file; each password sign-in is recorded, and a token once', async () => {
    const { login, password, token } = backends.administrator;
    const clock = vi.spyOn(services.auth.get(Clock), 'now').mockReturnValue(Date.now());
    onTestFinished(() => clock.mockRestore());
    for (const authorization of [
      `Bearer ${token}`,
      `bearer ${token}`,
      basic(login, password),
      basic('ADMIN', password),
    ]) {
      expect(await authenticate(authorization)).toMatchObject({
        login,
        grants: [{ role: Role.SERVER }],
      });
    }
    const events = await audited({ type: 'administrator.loggedIn' });
    expect(events.map(({ actor }) => actor.connection.credential)).toEqual(['token', 'password', 'password']);
  });

  test('a wrong credential is refused and recorded', async () => {
    const wrong = [
      basic('admin', ''),
      basic('acme', '007'),
      'Bearer qs_guess',
      'Digest x',
      'Basic %%%',
      basic('a\0', 'b'),
      '',
    ];
    for (const each of wrong) await expect(authenticate(each)).rejects.toMatchObject({ code: 'unauthenticated' });
    const reasons = (await audited({ type: 'administrator.loginFailed' })).map(({ reason }) => reason);
    expect(reasons).toEqual([
      'badPassword',
      'unknownLogin',
      'badToken',
      'badCredential',
      'badCredential',
      'badCredential',
    ]);
  });

  test('a password may hold a colon', async () => {
    await add('ida', Role.AUDITOR, 'with:colon');
    expect((await authenticate(basic('ida', 'with:colon'))).grants).toMatchObject([{ role: Role.AUDITOR }]);
  });

  test('a token ends when it expires, is deleted, or loses its owner', async () => {
    const tokens = tokensOf('ida');
    const brief = await tokens.createToken({ name: 'brief', validFor: { seconds: 3600n } });
    const revoked = await tokens.createToken({ name: 'revoked' });
    const orphan = await tokens.createToken({ name: 'orphan' });
    const works = ({ bearer }) => authenticate(`Bearer ${bearer}`).then(Boolean, () => false);
    expect(await Promise.all([brief, revoked, orphan].map(works))).toEqual([true, true, true]);
    expect((await tokens.listTokens({})).tokens).toHaveLength(3);
    await expect(tokensOf('admin').deleteToken({ id: revoked.token.id })).rejects.toMatchObject({ code: 'notFound' });

    await tokens.deleteToken({ id: revoked.token.id });
    const clock = vi.spyOn(services.auth.get(Clock), 'now').mockReturnValue(Date.now() + 3_600_000);
    onTestFinished(() => clock.mockRestore());
    expect(await Promise.all([brief, revoked, orphan].map(works))).toEqual([false, false, true]);
    await administrators.deleteAdministrator({ login: 'ida' });
    expect(await works(orphan)).toBe(false);
    const events = await audited({ type: 'token', user: 'ida' });
    expect(events.at(-1)).toMatchObject({ type: 'token.deleted', change: { name: 'revoked' } });
  });

  test('the last who can run the server cannot be locked out', async () => {
    await add('noWayIn', Role.SERVER);
    const conflict = { code: 'conflict' };
    await expect(administrators.deleteAdministrator({ login: 'admin' })).rejects.toMatchObject(conflict);
    const demoted = { login: 'admin', grants: [{ role: Role.AUDITOR }] };
    await expect(administrators.updateAdministrator({ administrator: demoted })).rejects.toMatchObject(conflict);
    await administrators.updateAdministrator({
      administrator: { login: 'admin' },
      updateMask: { paths: ['password'] },
    });
    const [{ id }] = (await tokensOf('admin').listTokens({})).tokens;
    await expect(tokensOf('admin').deleteToken({ id })).rejects.toMatchObject(conflict);
  });

  test('of two who delete each other at once, one stays', async () => {
    await add('second', Role.SERVER, 'secret');
    const outcomes = await Promise.allSettled(
      ['admin', 'second'].map((login) => administrators.deleteAdministrator({ login })),
    );
    expect(outcomes.filter(({ status }) => status === 'fulfilled')).toHaveLength(1);
  });

  test('the file is not read again once there is one', async () => {
    const before = await administrators.listAdministrators({});
    await services.auth.stop();
    await backends.start(auth, { QUAYSIDE_BOOTSTRAP_ADMIN_FILE: '/nonexistent' });
    expect(await waitFor('auth', () => administrators.listAdministrators({}))).toEqual(before);
  });
});
