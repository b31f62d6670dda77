import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { DatabaseSync } from 'node:sqlite';
import { durationFromMs } from '@bufbuild/protobuf/wkt';
import { hash as bcrypt } from '@node-rs/bcrypt';
import { ComplianceStatus } from '@quayside/contracts/admin/v1/compliance';
import { WhenGone } from '@quayside/contracts/auth/v1/auth_managers';
import { SecondFactor } from '@quayside/contracts/auth/v1/settings';
import { StoredPasswords } from '@quayside/contracts/auth/v1/sql';
import { parsePublicKeys } from '@quayside/ssh-keys';
import { afterAll, beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { makeSshKey, openSshClient, requirePeers, start, temporaryFolder, waitFor } from '../support/index.ts';
import { offerPostgresTls } from '../support/postgres-tls.ts';
import { query } from '../support/query.ts';
import { testAdministrators } from './administrators.suite.ts';
import * as stage from './stage.ts';

const { api, audited, backends, cli, outcomeOf, refresh, setManager, signIns, site, uploads, userOf } = stage;
const password = 'pässword 1';
const hashed = await bcrypt(password, 4);
const READER = { user: 'reader', password: 'for reading' };

const server = new URL(backends.environment.QUAYSIDE_DATABASE_URL);
await backends.query(`CREATE ROLE reader LOGIN PASSWORD '${READER.password}'`);
await backends.query('CREATE DATABASE people');
const people = (sql, ...values) => query(Object.assign(new URL(server), { pathname: '/people' }).href, sql, values);
await people(`CREATE TABLE users (id serial, login text, password text, full_name text, email text,
    enabled boolean DEFAULT true, ssh_keys text, template text);
  CREATE TABLE members (login text, name text); GRANT ALL ON users, members TO reader`);
const groupsQuery = 'SELECT name FROM members WHERE login = :login';
const postgres = { url: `postgres://${server.host}/people`, ...READER, tls: false };
const use = (sql = {}, more = {}) => setManager({ kind: { case: 'sql', value: { ...postgres, ...sql } }, ...more });
const add = (login, stored = hashed) => people('INSERT INTO users (login, password) VALUES ($1, $2)', login, stored);
const set = (login, column, value) => people(`UPDATE users SET ${column} = $2 WHERE login = $1`, login, value);
const signIn = (login, given = password) => outcomeOf({ login, password: given });
const logins = async () => (await api.user.listUsers({ site, pageSize: 1000 })).users.map(({ login }) => login);

/** Takes connections, and never answers. */
async function startSilentServer() {
  const sockets = [];
  const silent = createServer((socket) => sockets.push(socket.resume().on('error', () => undefined)));
  await once(silent.listen(0, '127.0.0.1'), 'listening');
  return {
    port: silent.address().port,
    sockets,
    stop: () => (sockets.forEach((each) => each.destroy()), silent.close()),
  };
}
const silent = await startSilentServer();
afterAll(() => void silent.stop());

beforeEach(async () => {
  await people('TRUNCATE users, members');
  await backends.query('DELETE FROM auth.users');
  await use();
});

describe.runIf(requirePeers('sftp', 'ssh-keygen'))('a person in the table', () => {
  const key = makeSshKey();
  const provenKey = parsePublicKeys(key.publicKey)[0].blob;

  test('uploads with a password or a key, into the home of their stored login', async () => {
    await add('Ann');
    await set('Ann', 'ssh_keys', `no key at all\n${key.publicKey}`);
    await set('Ann', 'full_name', 'Ann\r\nExample');
    expect(await uploads({ user: 'ANN', password }, 'Usr/Ann')).toBe(true);
    expect(await uploads({ user: 'ann', keyFile: key.keyFile }, 'Usr/Ann')).toBe(true);
    expect(await userOf('ann')).toMatchObject({ login: 'Ann', fullName: 'Ann Example', hasPassword: false });
  });

  test.each([
    ['disabled', () => set('ann', 'enabled', false), 'accountDisabled'],
    ['of unknown standing', () => set('ann', 'enabled', null), 'accountDisabled'],
    ['removed', () => people('DELETE FROM users'), 'gone'],
  ])('who is %s gets in by no credential', async (_, change, reason) => {
    await add('ann');
    const { user } = await api.user.createUser({ site, user: { login: 'ann', sshKeys: [key.publicKey] } });
    expect(await outcomeOf({ login: 'ann', provenKey })).toBe('in');
    const { token } = await signIns.issueUserToken({ site, actor: { userId: user.meta.id } });
    await change();
    expect(await outcomeOf({ token }, 'https')).toBe(reason);
    expect([await signIn('ann'), await outcomeOf({ login: 'ann', provenKey })]).toEqual([reason, reason]);
    expect(await userOf('ann')).toMatchObject({ isEnabled: false, directory: { refusal: reason } });
  });

  test('needs the second factor of their template with a password or a key, and others keep their comma', async () => {
    await api.template.createTemplate({
      site,
      template: { name: 'coded', settings: { secondFactor: SecondFactor.TOTP } },
    });
    await add('ann');
    await add('bo', await bcrypt('ends in,123456', 4));
    await Promise.all([set('ann', 'template', 'coded'), set('ann', 'ssh_keys', key.publicKey)]);
    expect([await signIn('ann'), await signIn('bo', 'ends in,123456')]).toEqual(['notEnrolled', 'in']);
    const [first, second] = (await api.totp.enrolUser({ site, login: 'ann' })).enrolment.recoveryCodes;
    await refresh();
    const byKey = (code) => outcomeOf({ login: 'ann', provenKey, code });
    expect([await signIn('ann'), await byKey(), await byKey(first)]).toEqual(['missingCode', 'missingCode', 'in']);
    expect(await signIn('ann', `wrong,${second}`)).toBe('badPassword');
    expect(await uploads({ user: 'ann', password: `${password},${second}` }, 'Usr/ann')).toBe(true);
  });

  test('loses an open connection at the next refresh, which comes by itself', async () => {
    await add('ann');
    await use({}, { refreshEvery: durationFromMs(1000) });
    const { args, env } = openSshClient({ port: stage.ports.sftp, user: 'ann', password });
    const client = start('ssh', [...args.map((each) => (each === '-P' ? '-p' : each)), '-s', '127.0.0.1', 'sftp'], {
      env,
    });
    onTestFinished(() => void client.child.kill());
    await waitFor('the connection', async () => (await userOf('ann')).connections === 1);
    await set('ann', 'enabled', false);
    expect((await client.done).code).toBe(255);
    expect((await audited({ type: 'user.disabled', user: 'ann' })).at(-1).reason).toBe('authManager');
  });
});

describe('a sign-in', () => {
  test('is refused with its reason, and the login stays text', async () => {
    await Promise.all([
      add('ann'),
      add('blank', ''),
      add('odd', 'plain text'),
      add('twin'),
      add('TWIN'),
      add('a/b'),
      add("o'neil"),
    ]);
    const attempts = [
      ['ann', 'wrong', 'badPassword'],
      ['ann', '', 'badPassword'],
      ['ann', hashed, 'badPassword'],
      ['blank', '', 'badPassword'],
      ['blank', password, 'noPassword'],
      ['odd', 'plain text', 'directoryUnavailable'],
      ['twin', password, 'directoryUnavailable'],
      ['a/b', password, 'noAccount'],
      ["o'neil", password, 'in'],
      ...["x') OR ('1'='1", "ann'); --", 'a%', ':login', '$1', ''].map((login) => [login, password, 'unknownLogin']),
    ];
    const outcomes = await Promise.all(attempts.map(([login, given]) => signIn(login, given)));
    expect(outcomes).toEqual(attempts.map((each) => each[2]));
  });

  test('takes the common hashes, and plain passwords only if told to', async () => {
    const sha = (name, encoding) => createHash(name).update(password).digest(encoding);
    await Promise.all([
      add('hex', sha('sha256', 'hex')),
      add('ldap', `{SHA}${sha('sha1', 'base64')}  `),
      add('plain', password),
    ]);
    expect([await signIn('hex'), await signIn('ldap')]).toEqual(['in', 'in']);
    await use({ passwords: StoredPasswords.PLAIN });
    expect([await signIn('plain'), await signIn('plain', 'pässword'), await signIn('hex')]).toEqual([
      'in',
      'badPassword',
      'badPassword',
    ]);
  });

  test('follows the mapped groups and template, beside what an administrator sets', async () => {
    for (const name of ['Payroll', 'Own']) await api.group.createGroup({ site, group: { name } });
    await api.template.createTemplate({
      site,
      template: { name: 'No SFTP', settings: { protocols: { sftp: false, scp: false } } },
    });
    const groups = [
      { from: 'PAY', group: 'payroll' },
      { from: 'web', template: 'no sftp' },
    ];
    await use({ groupsQuery }, { groups });
    await add('ann');
    await people(`INSERT INTO members VALUES ('ann', 'pay'), ('ann', 'Administrative'), ('ann', 'web')`);
    const { user } = await api.user.createUser({ site, user: { login: 'ann', groups: ['Own'] } });
    const groupsOf = async () =>
      (await stage.principals.getPrincipal({ site, userId: user.meta.id })).principal.groups.map(({ name }) => name);
    expect(await signIn('ann')).toBe('protocolNotAllowed');
    expect(await groupsOf()).toEqual(['All Users', 'Own', 'Payroll']);
    expect((await api.group.listGroupMembers({ site, name: 'Payroll' })).logins).toEqual(['ann']);
    await expect(api.group.deleteGroup({ site, name: 'Payroll' })).rejects.toMatchObject({ code: 'conflict' });
    await people('DELETE FROM members');
    expect([await signIn('ann'), await groupsOf()]).toEqual(['in', ['All Users', 'Own']]);
  });

  test('makes the template that the table names, if it may', async () => {
    await add('ann');
    await set('ann', 'template', 'Finance');
    expect([await signIn('ann'), (await userOf('ann')).effectiveTemplate]).toEqual(['in', 'default']);
    await use({}, { createTemplates: true });
    expect([await signIn('ann'), (await userOf('ann')).effectiveTemplate]).toEqual(['in', 'Finance']);
  });

  test("gives an account to nobody who comes by its row's number, or by its login", async () => {
    await use({ listQuery: 'SELECT login FROM users' });
    await add('ann');
    await signIn('ann');
    await refresh();
    await set('ann', 'login', 'bob');
    expect([await signIn('bob'), (await userOf('bob')).effectiveHome]).toEqual(['in', '/Usr/bob']);
    await add('ann');
    expect(await signIn('ann')).toBe('noAccount');
  });

  test('keeps the account of a renamed person, and gives a namesake none of it', async () => {
    await use({ userQuery: 'SELECT *, id AS permanent_id FROM users WHERE login = :login' });
    await add('ann');
    await signIn('ann');
    const { meta } = await userOf('ann');
    await set('ann', 'login', 'anna');
    expect(await signIn('anna')).toBe('in');
    expect(await userOf('anna')).toMatchObject({ meta: { id: meta.id }, effectiveHome: '/Usr/ann' });
    await people('DELETE FROM users');
    await Promise.all([add('ann'), add('anna')]);
    expect([await signIn('ann'), await signIn('anna')]).toEqual(['noAccount', 'noAccount']);
  });

  test('leaves a local account to its own password, and no other', async () => {
    await add('partner');
    await api.user.createUser({ site, user: { login: 'partner', password: 'own', local: true } });
    expect([await signIn('partner', 'own'), await signIn('partner')]).toEqual(['in', 'badPassword']);
    await expect(api.user.createUser({ site, user: { login: 'bob', password } })).rejects.toThrow('local: true');
  });

  test("ignores an account's earlier password until the auth manager goes", async () => {
    await setManager(undefined);
    await api.user.createUser({ site, user: { login: 'ann', password: 'old' } });
    await use();
    expect(await signIn('ann', 'old')).toBe('gone');
    await add('ann');
    expect([await signIn('ann', 'old'), await signIn('ann')]).toEqual(['badPassword', 'in']);
    const changed = await signIns.signIn({
      site,
      login: 'ann',
      password,
      newPassword: 'next',
      connection: { id: 'a', protocol: 'sftp' },
    });
    expect(changed.passwordChange).toContain('directory');
    await set('ann', 'enabled', false);
    await signIn('ann');
    await setManager(undefined);
    expect([await signIn('ann', 'old'), await signIn('ann')]).toEqual(['in', 'badPassword']);
  });

  test('counts wrong passwords towards the lockout', async () => {
    await add('ann');
    await api.user.createUser({ site, user: { login: 'ann', settings: { lockout: { enabled: true, attempts: 2 } } } });
    expect([await signIn('ann', 'a'), await signIn('ann', 'b'), await signIn('ann')]).toEqual([
      'badPassword',
      'badPassword',
      'accountLocked',
    ]);
  });

  test('goes on while the admin service is down, also after a restart of auth', async () => {
    await add('ann');
    const [{ service: admin }, { service: auth }] = [await import('@quayside/admin'), await import('@quayside/auth')];
    await Promise.all([stage.services.admin.stop(), stage.services.auth.stop()]);
    stage.services.auth = await backends.start(auth);
    const request = { site, login: 'ann', password, connection: { id: 'b', protocol: 'sftp' } };
    const outcome = await waitFor('a sign-in', () => signIns.signIn(request)).finally(() => backends.start(admin));
    expect(outcome.principal.login).toBe('ann');
    await waitFor('the API', () => api.site.getSite({ name: site }));
  });
});

describe('a refresh', () => {
  test('adds everybody in pages, and tells whom it skips', async () => {
    await people(
      `INSERT INTO users (login, email) SELECT 'u' || n, n || '@example.com' FROM generate_series(1, 700) n`,
    );
    await add('.hidden');
    expect(await refresh()).toMatchObject({
      found: 701,
      added: 700,
      skipped: 1,
      problems: [expect.stringContaining('".hidden": login')],
    });
    await set('u1', 'email', 'new@example.com');
    await people(`DELETE FROM users WHERE login IN ('u2', '.hidden')`);
    const { stdout } = await cli(['auth', 'refresh', '--json']);
    expect(JSON.parse(stdout)).toMatchObject({ found: 699, added: 0, changed: 1, gone: 1, error: '' });
    expect([(await userOf('u1')).email, (await userOf('u2')).directory.refusal]).toEqual(['new@example.com', 'gone']);
  });

  test('deletes only if told to, and nobody when it fails or finds nobody', async () => {
    await Promise.all([add('ann'), add('bob')]);
    await api.user.createUser({ site, user: { login: 'partner', local: true } });
    const deleting = { whenGone: WhenGone.DELETE };
    await refresh();
    await use({ listQuery: 'SELECT * FROM users WHERE false' }, deleting);
    expect((await refresh()).error).toContain('gave nobody');
    await use({ listQuery: 'SELECT * FROM nowhere' }, deleting);
    expect((await refresh()).error).toContain('"nowhere" does not exist');
    await use({ listQuery: `SELECT * FROM users WHERE login = 'ann'` }, deleting);
    expect([(await refresh()).gone, await logins()]).toEqual([0, ['ann', 'bob', 'partner']]);
    await people(`DELETE FROM users WHERE login = 'bob'`);
    expect([(await refresh()).gone, await logins()]).toEqual([1, ['ann', 'partner']]);
    await people('UPDATE users SET id = -id');
    expect([(await refresh()).gone, await logins(), await signIn('ann')]).toEqual([1, ['ann', 'partner'], 'noAccount']);
  });

  test.each([
    ['changed', () => use()],
    ['taken away', () => setManager(undefined)],
  ])('stops when the auth manager is %s', async (_, change) => {
    await people(`CREATE OR REPLACE FUNCTION released() RETURNS boolean LANGUAGE plpgsql AS
      'BEGIN WHILE NOT EXISTS (SELECT FROM members) LOOP PERFORM pg_sleep(0.02); END LOOP; RETURN true; END'`);
    await add('ann');
    await api.user.createUser({ site, user: { login: 'bob' } });
    await use({ listQuery: 'SELECT * FROM users WHERE released()' });
    const failures = () => audited({ type: 'authManager.refreshFailed' });
    const earlier = (await failures()).length;
    await api.authManager.startRefresh({ site });
    const sleepers = `SELECT FROM pg_stat_activity WHERE wait_event = 'PgSleep'`;
    await waitFor('the query', async () => (await people(sleepers)).length);
    await change();
    await people(`INSERT INTO members VALUES ('ann', 'any')`);
    const { message } = await waitFor('the end', async () => (await failures())[earlier]);
    expect(message).toContain('changed meanwhile');
    expect([await logins(), (await userOf('bob')).isEnabled]).toEqual([['bob'], true]);
  });

  test('adds nobody with createOnlyAtSignIn, and nor does a wrong password', async () => {
    await Promise.all([add('ann'), add('bob'), add('cy')]);
    await use({}, { createOnlyAtSignIn: true });
    expect([(await refresh()).added, await signIn('bob', 'wrong'), await signIn('ann')]).toEqual([
      0,
      'badPassword',
      'in',
    ]);
    await api.authManager.refreshUser({ site, login: 'cy' });
    expect(await logins()).toEqual(['ann', 'cy']);
  });

  test('leaves accounts that apply --prune does not take', async () => {
    await add('ann');
    await refresh();
    const configuration = { apiVersion: 'quayside/v1', sites: [{ site: { name: site } }] };
    const { changes } = await api.configuration.applyConfiguration({ configuration, prune: true, dryRun: true });
    expect(changes.filter(({ kind }) => kind === 'user')).toEqual([]);
  });
});

describe('administrators from a directory', () => {
  testAdministrators({ sql: { ...postgres, groupsQuery }, people, add, password });
});

describe('a database that hangs', () => {
  test('denies in time, locks and removes nobody, and leaves other sites alone', async () => {
    await add('ann');
    await api.user.createUser({ site, user: { login: 'ann', settings: { lockout: { enabled: true, attempts: 1 } } } });
    await api.site.createSite({ site: { name: 'other', authManager: { kind: { case: 'sql', value: postgres } } } });
    await api.authManager.getRefresh({ site: 'other' });
    await use({ url: `postgres://127.0.0.1:${silent.port}/people` }, { timeout: durationFromMs(60_000) });
    const waiting = Array.from({ length: 64 }, () =>
      signIns.signIn({ site, login: 'ann', password }).catch(({ code }) => code),
    );
    await waitFor('every connection', () => silent.sockets.length === 64);
    expect([await signIn('ann'), await outcomeOf({ site: 'other', login: 'ann', password })]).toEqual([
      'directoryUnavailable',
      'in',
    ]);
    for (const socket of silent.sockets.splice(0)) socket.destroy();
    expect(new Set(await Promise.all(waiting))).toEqual(new Set(['unavailable']));

    await use(
      { url: `postgres://127.0.0.1:${silent.port}/people` },
      { timeout: durationFromMs(200), whenGone: WhenGone.DELETE },
    );
    expect(await signIn('ann')).toBe('directoryUnavailable');
    expect((await refresh()).error).toMatch(/^Connect to .*No answer within 200ms/);
    await waitFor('the sockets to close', () =>
      silent.sockets.every((socket) => socket.readableEnded || socket.destroyed),
    );
    await use();
    expect(await signIn('ann')).toBe('in');
  });
});

describe('the settings', () => {
  test.each([
    [{ url: 'postgres://me:secret@host/db' }, 'with no login or password'],
    [{ url: 'odbc:a;Driver=/tmp/b.so' }, 'odbc:DATA_SOURCE'],
    [{ userQuery: `SELECT * FROM users WHERE login = ':login'` }, 'must use :login, outside quotes'],
    [{ tls: true, ca: 'nonsense' }, 'expected certificates in PEM'],
    [{ url: 'postgres://127.0.0.1:1/people', password: undefined }, 'password: must be given again'],
  ])('%j are refused', async (sql, message) => {
    await expect(use(sql)).rejects.toThrow(message);
  });

  test('make the compliance report warn that passwords are checked elsewhere', async () => {
    const { requirements } = await api.compliance.getComplianceReport({ site });
    const { findings } = requirements.find(({ requirement }) => requirement === 'outsidePasswords');
    expect(findings).toMatchObject([{ name: site, status: ComplianceStatus.WARNING }]);
  });

  test('keep their secret through other changes, and show it nowhere', async () => {
    await add('ann');
    expect([await use(), await use({ password: undefined, groupsQuery })]).toEqual([
      [],
      ['authManager.sql.groupsQuery'],
    ]);
    expect(await signIn('ann')).toBe('in');
    const rows = await backends.query(
      'SELECT spec, sealed_realm FROM auth.site_copies UNION SELECT spec, sealed_realm_secrets FROM admin.sites',
    );
    const shown = JSON.stringify((await api.site.getSite({ name: site })).site.authManager);
    expect([shown, ...rows.flatMap(Object.values)].join()).not.toContain(READER.password);
  });

  test('come back from a backup with their secret, and can be overridden there', async () => {
    await add('ann');
    const passphrase = 'a long passphrase of a backup';
    const { archive } = await api.backup.createBackup({ passphrase, sites: [site] });
    await setManager(undefined);
    const restore = (overrides) => api.backup.restoreBackup({ archive, passphrase, replace: true, overrides });
    await restore([]);
    expect(await signIn('ann')).toBe('in');
    await restore([{ site: { name: site }, updateMask: { paths: ['auth_manager'] } }]);
    expect(await signIn('ann')).toBe('unknownLogin');
  });

  test('are tried by quayside auth test, which names the step that fails', async () => {
    await add('ann');
    const passed = await cli(['auth', 'test', 'ann', '--password-stdin'], { input: password });
    expect([passed.code, passed.stdout]).toEqual([0, expect.stringMatching(/ok +Accept the password\n\nLogin:? +ann/)]);
    await use({ password: 'wrong' });
    const failed = await cli(['auth', 'test', 'ann']);
    expect([failed.code, failed.stdout]).toEqual([
      1,
      expect.stringMatching(/^FAILED +Connect to .*authentication failed/),
    ]);
    const lastFailure = async (login) => (await api.authManager.testAuthManager({ site, login })).steps.at(-1).failure;
    await use({ tls: undefined });
    expect(await lastFailure('ann')).toContain('does not support SSL');
    await use({ userQuery: 'DELETE FROM users WHERE login = :login RETURNING *' });
    expect([await lastFailure('ann'), await people('SELECT login FROM users')]).toEqual([
      expect.stringContaining('syntax'),
      [{ login: 'ann' }],
    ]);
    expect(await logins()).toEqual([]);
  });
});

test("PostgreSQL's certificate is checked against the given authority", async () => {
  await offerPostgresTls(backends);
  await add('ann');
  await use({ tls: undefined, ca: readFileSync(backends.caFile, 'utf8') });
  expect(await signIn('ann')).toBe('in');
  await use({ tls: undefined });
  expect((await api.authManager.testAuthManager({ site, login: 'ann' })).steps[0].failure).toContain('certificate');
});

describe.runIf(requirePeers('unixodbc', 'odbc-sqlite', 'odbc-postgresql', 'sftp'))('ODBC', () => {
  const folder = temporaryFolder('odbc');
  const sqlite = new DatabaseSync(join(folder, 'people.db'));
  afterAll(() => sqlite.close());
  sqlite.exec(
    'CREATE TABLE users (LOGIN text, PASSWORD text, enabled integer); CREATE TABLE members (login text, name text)',
  );
  const source = (name, port) =>
    `[${name}]\nDriver=PostgreSQL Unicode\nServername=127.0.0.1\nPort=${port}\nDatabase=people\n`;
  process.env.ODBCINI = join(folder, 'odbc.ini');
  writeFileSync(
    process.env.ODBCINI,
    [
      `[sqlite]\nDriver=SQLite3\nDatabase=${folder}/people.db\n`,
      source('postgres', server.port),
      source('silent', silent.port),
    ].join('\n'),
  );
  const useSource = (name, more) => use({ url: `odbc:${name}`, tls: undefined, groupsQuery }, more);

  test.each(['sqlite', 'postgres'])('reads %s', async (name) => {
    for (const [login, enabled] of [
      ['zoë', 1],
      ["o'neil", 1],
      ['off', 0],
    ]) {
      sqlite.prepare('INSERT INTO users SELECT ?, ?, ? WHERE ?').run(login, hashed, enabled, Number(name === 'sqlite'));
      await add(login).then(() => set(login, 'enabled', enabled));
    }
    sqlite.exec(`INSERT INTO members VALUES ('zoë', 'visitors')`);
    await people(`INSERT INTO members VALUES ('zoë', 'visitors')`);
    await useSource(name, { groups: [{ from: 'visitors', group: 'Guests' }] });
    expect(await uploads({ user: 'zoë', password }, 'Usr/zoë')).toBe(true);
    const outcomes = await Promise.all([
      signIn("o'neil"),
      signIn('off'),
      signIn("x') OR ('1'='1"),
      signIn('zoë', 'wrong'),
    ]);
    expect(outcomes).toEqual(['in', 'accountDisabled', 'unknownLogin', 'badPassword']);
    expect(await refresh()).toMatchObject({ found: 3, changed: 0, error: '' });
    expect((await userOf('zoë')).directory.groups).toEqual(['Guests']);
  });

  test('says what to install when its binding cannot be loaded', async () => {
    vi.stubEnv('NODE_OPTIONS', '--no-addons');
    onTestFinished(() => void vi.unstubAllEnvs());
    await useSource('sqlite');
    const { steps } = await api.authManager.testAuthManager({ site, login: 'ann' });
    expect(steps[0].failure).toContain('apt-get install g++ unixodbc-dev');
  });

  test('names a missing data source, and lets go of one that hangs', async () => {
    const lastFailure = async () =>
      (await api.authManager.testAuthManager({ site, login: 'ann' })).steps.at(-1).failure;
    await useSource('nowhere');
    expect(await lastFailure()).toContain('Data source name not found');
    await useSource('silent', { timeout: durationFromMs(1500) });
    expect(await lastFailure()).toContain('No answer within');
    await waitFor('the sockets to close', () =>
      silent.sockets.every((socket) => socket.readableEnded || socket.destroyed),
    );
  });
});
