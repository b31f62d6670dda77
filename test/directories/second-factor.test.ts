import { execFileSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { service as auth } from '@quayside/auth';
import { ClientCertificates } from '@quayside/contracts/admin/v1/tls';
import { BackupPartService } from '@quayside/contracts/api/v1/backup_parts';
import { Role } from '@quayside/contracts/auth/v1/administrators';
import { SecondFactor, SshSignIn, TlsSignIn } from '@quayside/contracts/auth/v1/settings';
import { SignInService } from '@quayside/contracts/auth/v1/sign_in';
import { Clock, Peers, Settings } from '@quayside/service';
import { insidePortOf } from '@quayside/service/ports';
import { afterEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { clientOf, rest } from '../admin/api-clients.ts';
import { LAUNCHER, makeSshKey, requirePeers, start, startSmtpServer, waitFor } from '../support/index.ts';
import { answering, byFtps, byHttps, byOpenSsh, byParamiko, https, reasonsOf } from './prompted-clients.ts';
import { api, audited, backends, cli, local, outcomeOf, ports, services, signIns, site, userOf } from './stage.ts';

const hasPeers = requirePeers('oathtool', 'sftp', 'ssh-keygen', 'curl', 'paramiko', 'openssl', 'aiosmtpd');
const password = 'pässword 1';
const INTERACTIVE = 'keyboard-interactive';
const WRONG = 'aaaa-aaaa-aaaa-aaaa';

const codeOf = (secret, time = Date.now()) =>
  execFileSync('oathtool', ['--totp', '--base32', '--now', `@${Math.floor(time / 1000)}`, secret], {
    encoding: 'utf8',
  }).trim();
const setClock = (time) => vi.spyOn(services.auth.get(Clock), 'now').mockReturnValue(time);
const submit = (path, form) => https(path, '--data', new URLSearchParams(form).toString());
afterEach(() => void vi.restoreAllMocks());

async function enrolled(login, settings = {}, more = {}) {
  const user = { login, password, settings: { secondFactor: SecondFactor.TOTP, ...settings }, ...more };
  await api.user.createUser({ site, user });
  const { secret, recoveryCodes } = (await api.totp.enrolUser({ site, login })).enrolment;
  return { secret, spare: () => recoveryCodes.pop(), signIn: (code) => outcomeOf({ login, password, code }) };
}

describe.runIf(hasPeers)('a user with an authenticator app', () => {
  test('is asked for a code over SSH, or gives it after the password', async () => {
    const { secret, spare } = await enrolled('ann');
    expect(await byOpenSsh('ann', INTERACTIVE, [password, codeOf(secret)])).toEqual([
      'Password:',
      'Verification code:',
      'arrived',
    ]);
    expect(await byParamiko('ann', password, spare())).toBe(true);
    expect(await byOpenSsh('ann', 'password', [`${password},${codeOf(secret, Date.now() + 30_000)}`])).toEqual([
      'password:',
      'arrived',
    ]);
    expect(await byOpenSsh('ann', INTERACTIVE, ['wrong', spare()])).toEqual(['Password:', 'refused']);
    expect(await byOpenSsh('ann', 'password', [password])).toEqual(['password:', 'refused']);
    await waitFor('the end', async () => (await reasonsOf('ann')).join() === 'badPassword,missingCredential');
  });

  test('is asked after a key too, and again after a slip', async () => {
    const { keyFile, publicKey } = makeSshKey();
    const { spare } = await enrolled('bo', {}, { sshKeys: [publicKey] });
    expect(await byOpenSsh('bo', 'publickey', [], { keyFile })).toEqual(['refused']);
    const talk = await byOpenSsh('bo', `publickey,${INTERACTIVE}`, [WRONG, spare()], { keyFile, tries: 2 });
    expect(talk).toEqual(['Verification code:', 'Verification code:', 'arrived']);
    expect(await byOpenSsh('bo', 'publickey,password', [spare()], { keyFile })).toEqual(['password:', 'arrived']);
  });

  test('gives one code for a key, a password and a change of that', async () => {
    const { keyFile, publicKey } = makeSshKey();
    const { spare } = await enrolled('cy', { sshSignIn: SshSignIn.BOTH }, { sshKeys: [publicKey] });
    await api.password.forcePasswordChange({ site, login: 'cy' });
    const talk = await byOpenSsh('cy', `publickey,${INTERACTIVE}`, [password, spare(), 'newer', 'newer'], { keyFile });
    expect(talk).toEqual(['Password:', 'Verification code:', 'New password:', 'New password again:', 'arrived']);
  });

  test('gives it after the password over FTPS, even for a change of password', async () => {
    const { secret, spare } = await enrolled('di');
    expect([await byFtps('di', password), await byFtps('di', `${password},${codeOf(secret)}`)]).toEqual([false, true]);
    await api.password.resetPassword({ site, login: 'di', password: 'first', mustChange: true });
    const change = ['-Q', 'SITE PSWD first second'];
    expect([await byFtps('di', 'first', ...change), await byFtps('di', `first,${spare()}`, ...change)]).toEqual([
      false,
      true,
    ]);
  });

  test('is challenged over HTTPS, and goes on with a token until enrolled anew', async () => {
    const { secret, spare } = await enrolled('eve');
    const user = ['-u', `eve:${password}`];
    const asked = await https('/token', '-X', 'POST', ...user);
    expect(asked).toMatchObject({ status: 401, json: { code: 'challenge', message: 'Verification code:' } });
    const { token } = (await https('/token', '-X', 'POST', ...user, ...answering(asked, codeOf(secret)))).json;
    expect(await byHttps('eve', '--oauth2-bearer', token)).toBe(true);
    expect(await byHttps('eve', '-u', `eve:${password},${spare()}`)).toBe(true);
    expect(await byHttps('eve', '-u', 'eve:wrong', ...answering(await https('/files/', ...user), spare()))).toBe(false);
    await api.totp.enrolUser({ site, login: 'eve' });
    expect(await outcomeOf({ token }, 'https')).toBe('tokenOutdated');
  });

  test('needs it with a certificate', async () => {
    const [certificate, key] = ['flo.crt', 'flo.key'].map((name) => join(local, name));
    const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=flo'.split(' ');
    execFileSync('openssl', [...request, '-out', certificate, '-keyout', key], { stdio: 'ignore' });
    await api.trustedCertificate.createTrustedCertificate({
      site,
      trustedCertificate: { name: 'flo', certificate: readFileSync(certificate) },
    });
    await api.site.updateSite({ site: { name: site, tls: { clientCertificates: ClientCertificates.OPTIONAL } } });
    const { spare } = await enrolled('flo', { tlsSignIn: TlsSignIn.CERTIFICATE }, { certificates: ['flo'] });
    const shown = ['--cert', certificate, '--key', key];
    await waitFor('the challenge', async () => (await https('/files/', ...shown)).json.code === 'challenge');
    expect(await byHttps('flo', ...shown, '-H', `Quayside-Code: ${spare()}`)).toBe(true);
    expect([await byFtps('flo', '', ...shown), await byFtps('flo', spare(), ...shown)]).toEqual([false, true]);
  });

  test('needs it on the account page, where they can also replace the app', async () => {
    const { secret, spare } = await enrolled('gus');
    const change = { login: 'gus', password, newPassword: 'newer' };
    expect((await submit('/account', change)).status).toBe(403);
    expect((await submit('/account', { ...change, factorCode: spare() })).status).toBe(200);
    const proof = { login: 'gus', password: 'newer' };
    expect((await submit('/account/authenticator', proof)).status).toBe(403);
    const { text } = await submit('/account/authenticator', { ...proof, factorCode: spare() });
    const codes = [codeOf(secret), spare(), codeOf(/the key (\w+)/.exec(text)[1])];
    const outcomes = [];
    for (const code of codes) outcomes.push(await outcomeOf({ ...proof, code }));
    expect(outcomes).toEqual(['badCode', 'badCode', 'in']);
  });

  test('needs it with a code for a forgotten password', async () => {
    const smtp = await startSmtpServer();
    onTestFinished(() => smtp.stop());
    await rest({ ...backends, ports }, 'PATCH /server', {
      smtp: { host: '127.0.0.1', port: smtp.ports.none, security: 'none', sender: 'files@example.com' },
    });
    const { spare } = await enrolled('hal', {}, { email: 'hal@example.com' });
    async function mailedCode(login) {
      await submit('/account/forgot', { login });
      return waitFor(
        'the mail',
        async () => /[\w-]{32}/.exec(smtp.mailsTo(`${login}@example.com`)[0]?.text ?? '')?.[0],
      );
    }
    const code = await mailedCode('hal');
    const statuses = [];
    for (const factorCode of ['', WRONG, spare()])
      statuses.push((await submit('/account/reset', { code, newPassword: 'newer', factorCode })).status);
    expect(statuses).toEqual([403, 403, 200]);
    expect(await outcomeOf({ login: 'hal', password: 'newer' })).toBe('missingCode');

    // The gateway's port for SFTP, where nothing listens for UDP.
    const radius = { host: '127.0.0.1', port: ports.sftp, secret: 'unheard', retries: 0 };
    await api.site.updateSite({ site: { name: site, radius } });
    await enrolled('hec', { secondFactor: SecondFactor.RADIUS }, { email: 'hec@example.com' });
    const form = { code: await mailedCode('hec'), newPassword: 'newer', factorCode: '424242' };
    const { status, text } = await submit('/account/reset', form);
    expect([status, text.includes(radius.host)]).toEqual([503, false]);
    expect(await audited({ type: 'user.resetRefused', user: 'hec' })).toMatchObject([
      { reason: 'directoryUnavailable', message: expect.stringContaining(radius.host) },
    ]);
  });

  test('gets no used recovery code back from a backup', async () => {
    const { spare, signIn } = await enrolled('hob');
    const [parts, scope, code] = [backends.client('admin', BackupPartService, 'auth'), { sites: [site] }, spare()];
    const { part } = await parts.readBackupPart({ scope });
    expect(await signIn(code)).toBe('in');
    await parts.restoreBackupPart({ part, scope });
    expect((await userOf('hob')).totp.recoveryCodesLeft).toBe(9);
    expect([await signIn(code), await signIn(spare())]).toEqual(['badCode', 'in']);
  });

  test('has each code good once, and for one step either way', async () => {
    const { secret, spare, signIn } = await enrolled('ida');
    const now = Date.now();
    setClock(now);
    const at = (steps) => codeOf(secret, now + steps * 30_000);
    expect([await signIn(at(-2)), await signIn(at(2)), await signIn(at(-1))]).toEqual(['badCode', 'badCode', 'in']);
    for (const code of [at(1).replace(/.../, '$& '), spare().toUpperCase()]) {
      expect((await Promise.all([signIn(code), signIn(code)])).toSorted((a, b) => a.localeCompare(b))).toEqual([
        'badCode',
        'in',
      ]);
    }
    expect(await signIn(at(0))).toBe('badCode');
    expect((await userOf('ida')).totp.recoveryCodesLeft).toBe(9);
    const [stored] = await backends.query(`SELECT totp_secret, recovery_hashes FROM auth.users WHERE key = 'ida'`);
    expect(stored.totp_secret.includes(secret) || stored.recovery_hashes.includes(spare())).toBe(false);
  });

  test('has guesses paused with no lockout, however many come at once', async () => {
    const { spare, signIn } = await enrolled('jo');
    const now = Date.now();
    setClock(now);
    const outcomes = await Promise.all(Array.from({ length: 8 }, () => signIn(WRONG)));
    expect(outcomes.filter((each) => each === 'badCode')).toHaveLength(5);
    const code = spare();
    expect(await signIn(code)).toBe('codesPaused');
    setClock(now + 30_000);
    expect(await signIn(WRONG)).toBe('badCode');
    setClock(now + 89_000);
    expect(await signIn(code)).toBe('codesPaused');
    await api.user.unlockUser({ site, login: 'jo' });
    expect(await signIn(code)).toBe('in');
  });

  test('is locked out and banned for wrong codes, which a right password does not forgive', async () => {
    const { spare, signIn } = await enrolled('kim', { lockout: { attempts: 2 } });
    const asked = { login: 'kim', password, mayPrompt: true };
    await signIn(WRONG);
    expect((await signIns.signIn({ site, connection: { protocol: 'sftp' }, ...asked })).challenge).toBeDefined();
    const terms = {
      autoBan: {
        failedSignIns: { enabled: true, wrongPasswords: true, attempts: 1, within: { seconds: 60n } },
        banFor: { seconds: 60n },
      },
    };
    expect(await outcomeOf({ ...asked, code: WRONG, terms })).toBe('badCode');
    expect([await outcomeOf(asked), await signIn(spare())]).toEqual(['accountLocked', 'accountLocked']);
    expect(await outcomeOf({ ...asked, terms })).toBe('ipBanned');
  });

  test('is not asked from an address that is kept out, and cannot answer late', async () => {
    await enrolled('lee', { ipAccess: { allowOthers: false } });
    expect(await outcomeOf({ login: 'lee', password, mayPrompt: true })).toBe('ipDenied');
    const { spare } = await enrolled('max');
    const { ticket } = await https('/files/', '-u', `max:${password}`);
    setClock(Date.now() + 301_000);
    expect(await outcomeOf({ login: 'max', password, ticket, code: spare() }, 'https')).toBe('challengeExpired');
  });

  test('is enrolled by the command, once a template demands it and earlier tokens have ended', async () => {
    const given = { login: 'ned', password: 'ends in,123456' };
    await api.template.createTemplate({ site, template: { name: 'staff' } });
    const { user } = await api.user.createUser({ site, user: { ...given, template: 'staff' } });
    const { token } = await signIns.issueUserToken({ site, actor: { userId: user.meta.id } });
    expect((await submit('/account/authenticator', given)).status).toBe(400);
    await api.template.updateTemplate({
      site,
      template: { name: 'staff', settings: { secondFactor: SecondFactor.TOTP } },
    });
    expect(await outcomeOf({ token }, 'https')).toBe('tokenOutdated');
    const { uri, recoveryCodes } = JSON.parse((await cli(['users', 'enrol', 'ned', '--json'])).stdout);
    const signIn = (code) => outcomeOf({ login: 'ned', password: `${given.password},${code}` });
    expect(await signIn(codeOf(new URL(uri).searchParams.get('secret')))).toBe('in');
    await api.totp.unenrolUser({ site, login: 'ned' });
    expect(await signIn(recoveryCodes[0])).toBe('notEnrolled');
    expect(await audited({ type: 'user.totpRemoved', user: 'ned' })).toHaveLength(1);
  });
});

describe.runIf(hasPeers)('an administrator', () => {
  const instance = { ...backends, ports };
  const setPolicy = (administratorPolicy) =>
    api.server.updateServerSettings({
      serverSettings: { administratorPolicy },
      updateMask: { paths: ['administrator_policy'] },
    });
  async function add() {
    const login = randomUUID();
    await api.administrator.createAdministrator({
      administrator: { login, password, grants: [{ role: Role.SERVER }] },
    });
    const authorization = `Basic ${Buffer.from(`${login}:${password}`).toString('base64')}`;
    return { login, call: (route, code = '') => rest(instance, route, {}, { authorization, 'quayside-code': code }) };
  }

  test("who only looks after users and their passwords cannot take a user's second factor away", async () => {
    await api.template.createTemplate({ site, template: { name: 'desk' } });
    await enrolled('pat', {}, { template: 'desk' });
    const grants = [{ role: Role.USER, site, template: 'desk' }, { role: Role.API }];
    await api.administrator.createAdministrator({ administrator: { login: 'desk', password, grants } });
    using desk = clientOf(instance, { login: 'desk', password });
    const update = (user, ...paths) =>
      desk.user.updateUser({ site, user: { login: 'pat', ...user }, updateMask: { paths } });
    const ways = [
      () => update({ settings: { secondFactor: SecondFactor.NONE } }),
      () => update({}, 'settings'),
      () => update({}, 'settings.second_factor'),
      () => desk.totp.enrolUser({ site, login: 'pat' }),
    ];
    for (const way of ways) await expect(way()).rejects.toMatchObject({ code: 'denied' });
    await update({ password: 'known to the desk' });
    expect(await outcomeOf({ login: 'pat', password: 'known to the desk' })).toBe('missingCode');
  });

  test('can do nothing but enrol once the policy demands it, and then gives a code with each password', async () => {
    const { login, call } = await add();
    const { bearer } = (await call('POST /session')).body;
    using earlier = clientOf(instance, { token: bearer });
    await setPolicy({ requireTotp: true });
    await expect(earlier.site.listSites({})).rejects.toThrow('must enrol');
    await expect(earlier.totp.enrolSelf({})).rejects.toThrow('needs your login and password');
    expect((await call('POST /session')).status).toBe(403);
    const session = (...args) => cli(['session', ...args, login, '--password-stdin', '--json'], { input: password });
    const { secret, recoveryCodes } = JSON.parse((await session('enrol')).stdout);
    await expect(earlier.site.listSites({})).rejects.toMatchObject({ code: 'unauthenticated' });

    for (const route of ['POST /session', 'POST /session/totp'])
      expect((await call(route)).text).toContain('Quayside-Code');
    const code = codeOf(secret);
    using later = clientOf(instance, { token: JSON.parse((await session('open', '--code', code)).stdout).bearer });
    expect((await later.administratorSession.getOwnAccount({})).administrator.totp.recoveryCodesLeft).toBe(10);
    const statuses = [];
    for (const each of [code, recoveryCodes[0], recoveryCodes[0]])
      statuses.push((await call('POST /session', each)).status);
    expect(statuses).toEqual([401, 200, 401]);
    await api.totp.unenrolAdministrator({ login });
    await expect(later.site.listSites({})).rejects.toMatchObject({ code: 'unauthenticated' });
  });

  test('is asked for the code at a terminal', async () => {
    const { login } = await add();
    const { secret } = (await api.totp.enrolAdministrator({ login })).enrolment;
    const command = [process.execPath, LAUNCHER, 'session', 'open', login, '--password-env', 'PASSWORD'];
    const env = { PASSWORD: password, QUAYSIDE_SERVER: `127.0.0.1:${ports.grpc}`, QUAYSIDE_CA_FILE: backends.caFile };
    const { child, output } = start(
      '/usr/bin/python3',
      ['-c', 'import pty, sys; pty.spawn(sys.argv[1:])', ...command],
      { env },
    );
    onTestFinished(() => void child.kill());
    await waitFor('the prompt', async () => output.stdout.includes('Code: '));
    child.stdin.write(`${codeOf(secret)}\r`);
    await waitFor('the session', async () => output.stdout.includes('qss_'));
    expect(output.stdout).toMatch(/^Code: \s+qss_/m);
  });

  test('is locked out by wrong codes, which a right password does not forgive, and loses no code meanwhile', async () => {
    await setPolicy({ lockout: { attempts: 2 } });
    const { login, call } = await add();
    const { recoveryCodes } = (await api.totp.enrolAdministrator({ login })).enrolment;
    for (const code of [WRONG, '', WRONG]) await call('POST /session', code);
    expect((await call('POST /session')).text).not.toContain('Quayside-Code');
    expect((await call('POST /session', recoveryCodes[0])).status).toBe(401);
    await api.administrator.unlockAdministrator({ login });
    expect((await call('POST /session', recoveryCodes[0])).status).toBe(200);
  });
});

test.runIf(hasPeers)('two auth replicas share challenges, used codes and the count of guesses', async () => {
  const replica = await backends.start(auth, { QUAYSIDE_REPLICA: '1' });
  onTestFinished(() => replica.stop());
  const QUAYSIDE_AUTH_ADDRESS = `127.0.0.1:${insidePortOf('auth', 'rpc', 1) + backends.offset}`;
  const peers = new Peers(new Settings('gateway', { ...backends.environment, QUAYSIDE_AUTH_ADDRESS }));
  onTestFinished(() => peers.onApplicationShutdown());
  const replicas = [signIns, peers.client(SignInService)];
  const { secret, spare } = await enrolled('zoe');
  const signIn = (client, more) =>
    client.signIn({ site, connection: { protocol: 'https' }, login: 'zoe', password, ...more });
  const admitted = async (answers) =>
    (await Promise.allSettled(answers.map((each, index) => signIn(replicas[index % 2], each)))).filter(
      ({ value }) => value?.principal,
    ).length;

  const ask = async () => (await https('/files/', '-u', `zoe:${password}`)).ticket;
  expect((await signIn(replicas[1], { ticket: await ask(), code: spare() })).principal.login).toBe('zoe');
  const ticket = await ask();
  expect(await admitted([spare(), spare()].map((code) => ({ ticket, code })))).toBe(1);
  for (const code of [codeOf(secret), spare()]) expect(await admitted([{ code }, { code }])).toBe(1);

  await api.user.unlockUser({ site, login: 'zoe' });
  await admitted(Array(8).fill({ code: WRONG }));
  expect((await reasonsOf('zoe')).filter((each) => each === 'codesPaused')).toHaveLength(3);
});
