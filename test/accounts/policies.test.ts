import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { timestampFromMs, timestampMs } from '@bufbuild/protobuf/wkt';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import {
  makeSshKey,
  openSshClient,
  requirePeers,
  sftp,
  start,
  startSecondGateway,
  startSmtpServer,
  waitFor,
} from '../support/index.ts';
import {
  addUser,
  admin,
  age,
  api,
  change,
  days,
  expectEvents,
  ftps,
  getsIn,
  https,
  instance,
  setSite,
  sftpAnswering,
  site,
  submit,
  userNamed,
} from './site.ts';

const [OLD, NEW] = ['the old password', 'a new pässword'];
const addTemplate = (name, settings) => api('POST /sites/default/templates', { name, settings });
const setTemplate = (name, settings) => api(`PATCH /sites/default/templates/${name}`, { settings });
const setAccounts = (accounts) => api('PATCH /sites/default', { accounts });
const changeOnPage = (login, password, newPassword) => submit('/account', { login, password, newPassword });
const hasPeers = requirePeers('sftp', 'curl', 'openssl', 'aiosmtpd');

async function addForced(login, fields = {}) {
  await addUser({ login, password: OLD, settings: { passwordComplexity: { minLength: 10 } }, ...fields });
  await admin.password.forcePasswordChange({ site, login });
}

describe.runIf(hasPeers)('a password that must be changed', () => {
  test('is changed over keyboard-interactive, after a mismatch and a weak try', async () => {
    await addForced('kim');
    const { code, stderr } = await sftpAnswering('kim', 'keyboard-interactive', [
      OLD,
      NEW,
      'typo',
      'short',
      'short',
      NEW,
      NEW,
    ]);
    expect(stderr).toMatch(/asked you to change[^]*passwords differ[^]*at least 10 characters/);
    expect(code).toBe(0);
    expect([await getsIn.https('kim', NEW), await getsIn.https('kim', OLD)]).toEqual([true, false]);
    await expectEvents(
      'kim',
      'user.passwordChangeForced',
      'user.passwordRefused passwordComplexity',
      'user.passwordChanged user',
    );
  });

  test("is changed over SSH's password method, also when a key comes after it", async () => {
    const { keyFile, publicKey } = makeSshKey();
    await addForced('pat');
    expect((await sftpAnswering('pat', 'password', [OLD, OLD, NEW, NEW])).code).toBe(0);
    await addForced('bo', { sshKeys: [publicKey], settings: { sshSignIn: 4 } });
    expect((await sftpAnswering('bo', 'password,publickey', [OLD, OLD, OLD, NEW, NEW], keyFile)).code).toBe(0);
    for (const login of ['pat', 'bo']) expect((await userNamed(login)).mustChangePassword).toBe(false);
  });

  test('shuts out a script, but not a key', async () => {
    const { keyFile, publicKey } = makeSshKey();
    await addForced('cron', { sshKeys: [publicKey] });
    expect(await getsIn.sftp('cron', OLD)).toBe(false);
    await expectEvents('cron', 'user.loginFailed passwordChangeRequired');
    expect((await sftp({ port: instance.ports.sftp, user: 'cron', keyFile }, 'ls')).code).toBe(0);
  });

  test('allows nothing but SITE PSWD over FTP', async () => {
    await addForced('fay');
    const barred = await ftps('fay', OLD, [
      '--quote',
      '*MKD x',
      '--quote',
      '*SITE CHMOD 600 x',
      '--quote',
      `*SITE PSWD "${OLD}" short`,
      '--quote',
      `*SITE PSWD wrong "${NEW}"`,
    ]);
    expect(barred.code).not.toBe(0);
    expect(barred.stderr).toMatch(
      /MKD x\s+< 530 .*SITE PSWD[^]*x\s+< 530 [^]*< 550 .*at least 10[^]*< 530 The sign-in was refused/,
    );
    expect((await ftps('fay', OLD, ['--quote', `SITE PSWD "${OLD}" "${NEW}"`])).code).toBe(0);
    expect(await getsIn.ftps('fay', NEW)).toBe(true);
  });

  test('allows nothing but the account page over HTTPS, and ends tokens', async () => {
    await addUser({ login: 'hal', password: OLD });
    const basic = ['--user', `hal:${OLD}`];
    const { token } = JSON.parse((await https('/token', [...basic, '-X', 'POST'])).text);
    await admin.password.forcePasswordChange({ site, login: 'hal' });
    expect(await https('/files/', basic)).toEqual({
      status: 403,
      text: expect.stringContaining('change it at /account'),
    });
    expect((await https('/token', [...basic, '-X', 'POST'])).status).toBe(403);
    expect((await https('/files/', ['--oauth2-bearer', token])).status).toBe(401);
    expect(await changeOnPage('hal', OLD, OLD)).toEqual({ status: 400, text: expect.stringContaining('must differ') });
    expect((await changeOnPage('hal', OLD, NEW)).status).toBe(200);
    expect(await getsIn.https('hal', NEW)).toBe(true);
  });

  test('is asked of old and new users each time that the first change is switched on', async () => {
    await addTemplate('fresh', {});
    await addUser({ login: 'early', password: OLD, template: 'fresh' });
    await addUser({
      login: 'exempt',
      password: OLD,
      template: 'fresh',
      settings: { passwordChange: { allowed: true } },
    });
    const asked = () =>
      Promise.all(['early', 'late', 'exempt'].map(async (each) => (await userNamed(each)).mustChangePassword));
    await setTemplate('fresh', { passwordChange: { atFirstSignIn: true } });
    await addUser({ login: 'late', password: OLD, template: 'fresh' });
    expect(await asked()).toEqual([true, true, false]);
    await changeOnPage('early', OLD, NEW);
    expect(await asked()).toEqual([false, true, false]);
    await setTemplate('fresh', { passwordChange: null });
    expect(await asked()).toEqual([false, false, false]);
    await setTemplate('fresh', { passwordChange: { atFirstSignIn: true } });
    expect(await asked()).toEqual([true, true, false]);
  });
});

describe.runIf(hasPeers)("a user's own change", () => {
  test('goes by the history, and so does an administrator', async () => {
    await addUser({ login: 'ivy', password: 'first', settings: { passwordHistory: 3 } });
    const pswd = async (from, to) =>
      /SITE PSWD.*\s+< (.*)/.exec((await ftps('ivy', from, ['--quote', `SITE PSWD ${from} ${to}`])).stderr)[1];
    expect(await pswd('first', 'second')).toMatch(/^200/);
    expect(await pswd('second', 'third')).toMatch(/^200/);
    expect(await pswd('third', 'first')).toMatch(/^550 .*last 3/);
    await expect(change({ login: 'ivy', password: 'second' })).rejects.toThrow('last 3 (passwordHistory)');
    expect((await change({ login: 'ivy', password: 'third' })).changedFields).toEqual([]);
    await change({ login: 'ivy', password: 'fourth' });
    expect(await pswd('fourth', 'first')).toMatch(/^200/);
  });

  test('can be forbidden, except when it is forced', async () => {
    const settings = { passwordChange: { allowed: false }, passwordExpiry: { maxAge: days(1) } };
    await addUser({ login: 'ned', password: OLD, settings });
    expect((await changeOnPage('ned', OLD, NEW)).text).toContain('Only an administrator');
    await age('ned', '2 days');
    expect((await changeOnPage('ned', OLD, NEW)).status).toBe(403);
    await expectEvents('ned', 'user.loginFailed passwordExpired');
    await admin.password.forcePasswordChange({ site, login: 'ned' });
    expect((await changeOnPage('ned', OLD, NEW)).status).toBe(200);
  });

  test('has a page that escapes, refuses other origins, and can be switched off', async () => {
    expect(await admin.password.getAccountPage({ site })).toMatchObject({
      enabled: true,
      url: `https://localhost:${instance.ports.https}/account`,
    });
    const { status, text } = await changeOnPage('"><script>', OLD, NEW);
    expect([status, text.includes('<script>'), text.includes(OLD)]).toEqual([403, false, false]);
    expect((await submit('/account', { login: 'x', newPassword: 'a', again: 'b' })).text).toContain('differ');
    expect((await submit('/account', { login: 'x' }, '-H', 'Sec-Fetch-Site: cross-site')).text).toContain('crossSite');
    await setAccounts({ page: false });
    await waitFor('the page to go', async () => (await https('/account')).status === 404);
    await setAccounts({ page: null });
    await waitFor('the page', async () => (await https('/account')).status === 200);
  });
});

describe.runIf(hasPeers)('lockout', () => {
  let second;
  beforeAll(async () => {
    await addTemplate('guarded', { lockout: { attempts: 3, within: '5m', lockFor: '30m' } });
    second = await startSecondGateway(instance);
  }, 120_000);
  afterAll(() => second.stop());

  test('counts across protocols and gateways, until an administrator unlocks', async () => {
    const { keyFile, publicKey } = makeSshKey();
    const byKey = async () => (await sftp({ port: instance.ports.sftp, user: 'lou', keyFile }, 'ls')).code === 0;
    await addUser({ login: 'lou', password: OLD, template: 'guarded', sshKeys: [publicKey] });
    await getsIn.sftp('lou', 'wrong');
    await getsIn.ftps('LOU', 'wrong', second.ports);
    expect(await byKey()).toBe(true);
    expect(await userNamed('lou')).toMatchObject({ failedAttempts: 2 });
    await getsIn.https('lou', 'wrong', second.ports);

    const tries = Object.values(getsIn).flatMap((each) => [each('lou', OLD), each('lou', OLD, second.ports)]);
    expect(await Promise.all([...tries, byKey()])).not.toContain(true);
    expect(timestampMs((await userNamed('lou')).lockedUntil) - Date.now()).toBeGreaterThan(25 * 60_000);
    await expectEvents('lou', 'user.locked lockout', ...Array(7).fill('user.loginFailed accountLocked'));
    expect(await admin.user.unlockUser({ site, login: 'lou' })).toMatchObject({ wasLocked: true });
    expect(await getsIn.ftps('lou', OLD, second.ports)).toBe(true);
  });

  test('locks once under parallel guesses, forgets old failures, and ends by itself', async () => {
    await addUser({ login: 'max', password: OLD, template: 'guarded' });
    const guess = (count) =>
      Promise.all(
        Array.from({ length: count }, (_, n) => getsIn.https('max', 'wrong', n % 2 ? second.ports : undefined)),
      );
    await guess(2);
    await age('max', '6 minutes');
    await guess(2);
    expect((await userNamed('max')).lockedUntil).toBeUndefined();
    await guess(8);
    expect(await getsIn.https('max', OLD)).toBe(false);
    await age('max', '31 minutes');
    expect(await getsIn.https('max', OLD)).toBe(true);
    await expectEvents('max', 'user.created', 'user.locked lockout', 'user.loggedIn');
    expect((await userNamed('max')).failedAttempts).toBe(0);
  });

  test('can disable the account, and counts guesses by SITE PSWD', async () => {
    await addUser({ login: 'dee', password: OLD, settings: { lockout: { attempts: 2, action: 2 } } });
    await ftps('dee', OLD, ['--quote', '*SITE PSWD a b', '--quote', '*SITE PSWD c d']);
    expect((await userNamed('dee')).isEnabled).toBe(false);
    await change({ login: 'dee', settings: { enabled: true } });
    await expectEvents('dee', 'user.disabled lockout', 'user.enabled administrator');
  });

  test("counts an administrator's checks, which then tell nothing more", async () => {
    const check = (login, password) =>
      admin.password.checkPassword({ site, login, password }).then(
        ({ matches }) => matches,
        ({ message }) => /locked|disabled/.exec(message)?.[0],
      );
    await addUser({ login: 'che', password: OLD, template: 'guarded' });
    const answers = await Promise.all(Array.from({ length: 5 }, () => check('che', 'wrong')));
    expect(answers.map(String).toSorted()).toEqual(['false', 'false', 'false', 'locked', 'locked']);
    expect([await check('che', OLD), await getsIn.https('che', OLD)]).toEqual(['locked', false]);
    await addUser({ login: 'cho', password: OLD, settings: { lockout: { attempts: 1, action: 2 } } });
    expect([await check('cho', OLD), await check('cho', 'wrong'), await check('cho', OLD)]).toEqual([
      true,
      false,
      'disabled',
    ]);
  });

  test('disables an account whose template has spoilt its home', async () => {
    await addTemplate('spoilt', { lockout: { attempts: 1, action: 'disable' } });
    await addUser({ login: 'spo', password: OLD, template: 'spoilt' });
    await setTemplate('spoilt', { homeFolder: `/${'x'.repeat(254)}%USER.LOGIN%` });
    expect((await https('/files/', ['--user', 'spo:wrong'])).status).toBe(401);
    expect((await userNamed('spo')).isEnabled).toBe(false);
  });

  test('gives one answer for an unknown login, a wrong password and a locked account', async () => {
    await addUser({ login: 'una', password: OLD, settings: { lockout: { attempts: 1 } } });
    const answersTo = (login, password) =>
      Promise.all([
        https('/files/', ['--user', `${login}:${password}`]),
        ftps(login, password).then(({ stderr }) => stderr.match(/^< \d.*/gm)),
        changeOnPage(login, password, NEW).then(({ status, text }) => [status, text.replace(`"${login}"`, '')]),
      ]);
    const unknown = await answersTo('nobody', OLD);
    expect(await answersTo('una', 'wrong')).toEqual(unknown);
    expect(await answersTo('una', OLD)).toEqual(unknown);
    const overSsh = async (login, password) =>
      (await sftpAnswering(login, 'keyboard-interactive', [password])).stderr.replaceAll(login, '');
    const [stranger, ...known] = await Promise.all([
      overSsh('nobody', OLD),
      overSsh('una', 'wrong'),
      overSsh('una', OLD),
    ]);
    expect(stranger).toContain('Permission denied');
    expect(known).toEqual([stranger, stranger]);
  });
});

describe.runIf(hasPeers)('time', () => {
  test('ends the connections and sign-ins of an account that expires', async () => {
    await addUser({
      login: 'eve',
      password: OLD,
      settings: { accountExpiry: { at: timestampFromMs(Date.now() + 1e7) } },
    });
    const { args, env } = openSshClient({ port: instance.ports.sftp, user: 'eve', password: OLD });
    const open = start('sftp', [...args, '-b', '-', '127.0.0.1'], { env });
    await waitFor('the connection', async () => (await userNamed('eve')).connections === 1);
    await change({ login: 'eve', settings: { accountExpiry: { at: timestampFromMs(Date.now() + 300) } } });
    await expectEvents('eve', 'user.loggedOut accountDisabled');
    open.child.stdin.end();
    expect(await getsIn.ftps('eve', OLD)).toBe(false);
    await expectEvents('eve', 'user.loginFailed accountExpired');
    expect(await userNamed('eve')).toMatchObject({ isExpired: true, connections: 0 });
  });

  test('disables or deletes idle accounts, and spares one that signs in', async () => {
    await addTemplate('idle', {});
    const logins = ['sleeper', 'worker', 'goner'];
    for (const login of logins) await addUser({ login, password: OLD, template: 'idle' });
    await setTemplate('idle', { inactivity: { after: '30d' } });
    await change({ login: 'goner', settings: { inactivity: { after: days(30), action: 2 } } });
    const { inactiveAt, meta } = await userNamed('sleeper');
    expect(timestampMs(inactiveAt) - timestampMs(meta.createdAt)).toBe(30 * 86_400_000);
    await age('worker', '20 days');
    await getsIn.https('worker', OLD);
    await age('worker', '20 days');
    for (const login of ['sleeper', 'goner']) await age(login, '31 days');
    await expectEvents('sleeper', 'user.inactive', 'user.disabled inactivity');
    await expectEvents('goner', 'user.inactive', 'user.deleted');
    expect((await userNamed('worker')).isEnabled).toBe(true);
    const { user } = await change({ login: 'sleeper', settings: { enabled: true } });
    expect(timestampMs(user.inactiveAt)).toBeGreaterThan(Date.now());
  });

  test("tells of each user whom a template's switch reaches", async () => {
    await addTemplate('seasonal', {});
    await addUser({ login: 'heir', template: 'seasonal' });
    await addUser({ login: 'rebel', template: 'seasonal', settings: { enabled: true } });
    await setTemplate('seasonal', { enabled: false });
    await setTemplate('seasonal', { enabled: null });
    await expectEvents('heir', 'user.disabled template', 'user.enabled template');
    expect((await admin.audit.listRecords({ site, user: 'rebel', type: 'user.disabled' })).records).toEqual([]);
  });
});

describe.runIf(hasPeers)('mail', () => {
  let smtp;
  const setSmtp = (fields) => api('PATCH /server', { smtp: fields });
  const mails = (address, count = 1) =>
    waitFor('the mail', () => smtp.mailsTo(address).length >= count && smtp.mailsTo(address));
  beforeAll(async () => {
    smtp = await startSmtpServer();
  });
  afterAll(() => smtp.stop());

  test('a test mail reports each failure, and goes by the address book over both kinds of TLS', async () => {
    const send = (to?) => admin.mail.sendTestMail({ to });
    await expect(send('a@example.com')).rejects.toThrow('set server.smtp.host');
    await expect(setSmtp({ host: '127.0.0.1', sender: 'a@example.com\r\nBcc: b@example.com' })).rejects.toThrow(
      'is no address',
    );
    const book = {
      addressBook: ['Ops<ines@example.com>; Ops <jo@example.com>; kai@example.com'],
      defaultRecipient: 'ops',
    };
    await setSmtp({ host: '127.0.0.1', port: smtp.ports.none, sender: 'Quayside <mft@example.com>', ...book });
    await expect(send()).rejects.toThrow('STARTTLS');
    await setSmtp({ port: smtp.ports.startTls, login: 'postman', password: 'wrong' });
    await expect(send()).rejects.toThrow('certificate');
    await setSmtp({ certificate: smtp.certificate });
    await expect(send()).rejects.toThrow('535');
    await setSmtp({ password: 'smtp secret' });
    expect((await send()).recipients).toEqual(['ines@example.com', 'jo@example.com']);
    await setSmtp({ port: smtp.ports.tls, security: 'tls' });
    await expect(send('nobody@example.com')).rejects.toThrow('No such mailbox');
    expect((await instance.cli('mail', 'test', 'Jo <jo@example.com>')).stdout).toContain('jo@example.com');
    const secure = { from: 'Quayside <mft@example.com>', isSecure: true, isSignedIn: true };
    expect(await mails('jo@example.com', 2)).toMatchObject([secure, secure]);
    expect(JSON.stringify(await api('GET /server')) + instance.logs()).not.toContain('smtp secret');
  });

  test.each([
    ['together', [[true, true]]],
    [
      'separate',
      [
        [true, false],
        [false, true],
      ],
    ],
    ['loginOnly', [[true, false]]],
  ])('credentials are mailed %s', async (credentialMail, expected) => {
    const [login, email] = [`user-${credentialMail}`, `${credentialMail}@example.com`];
    await setAccounts({ credentialMail: null });
    await expect(addUser({ login, email }, { mailCredentials: true })).rejects.toThrow('does not allow it');
    await setAccounts({ credentialMail });
    await addUser({ login, email, password: NEW }, { mailCredentials: true });
    await expectEvents(login, ...expected.map(() => 'mail.sent credentials'));
    const held = (await mails(email, expected.length)).map(({ text }) => [text.includes(login), text.includes(NEW)]);
    expect(held.toSorted().toReversed()).toEqual(expected);
  });

  test('a deferred mail is sent later, and a refused one is on record', async () => {
    await setAccounts({ credentialMail: 'together' });
    await addUser({ login: 'grey', email: 'greylisted@example.com' });
    const { password } = await admin.password.resetPassword({ site, login: 'grey', mailCredentials: true });
    await addUser({ login: 'lost', email: 'nobody@example.com' }, { mailCredentials: true });
    expect((await mails('greylisted@example.com'))[0].text).toContain(password);
    await expectEvents('lost', 'mail.failed credentials');
    expect(instance.logs()).not.toContain(password);
  });

  test('a password is announced once before it expires and once after, by separate switches', async () => {
    const passwordExpiry = { maxAge: days(30), remindBefore: days(5) };
    await addUser({ login: 'rem', email: 'rem@example.com', password: OLD, settings: { passwordExpiry } });
    const quiet = { passwordExpiry: { ...passwordExpiry, mailBefore: false } };
    await addUser({ login: 'mum', email: 'mum@example.com', password: OLD, settings: quiet });
    expect(timestampMs((await userNamed('rem')).passwordExpiresAt) - Date.now()).toBeGreaterThan(29.9 * 86_400_000);
    for (const login of ['rem', 'mum']) await age(login, '26 days');
    await mails('rem@example.com');
    await expectEvents('mum', 'user.passwordExpiring');
    expect((await ftps('rem', OLD)).stderr).toMatch(/< 230 Your password expires on \d{4}/);
    for (const login of ['rem', 'mum']) await age(login, '5 days');
    const subjects = async (address, count) =>
      (await mails(address, count)).map(({ subject }) => subject.replace(/.*" /, ''));
    expect(await subjects('rem@example.com', 2)).toEqual(['will expire', 'has expired']);
    expect(await subjects('mum@example.com', 1)).toEqual(['has expired']);
    expect((await https('/files/', ['--user', `rem:${OLD}`])).text).toContain('Your password has expired');
    await changeOnPage('rem', OLD, NEW);
    expect(await getsIn.https('rem', NEW)).toBe(true);
  });

  test("a reset link has the site's own name, works once, and unlocks", async () => {
    await setSite({ httpOptions: { domain: 'files.example.com:443' } });
    const settings = { lockout: { attempts: 1 }, passwordComplexity: { minLength: 10 } };
    await addUser({ login: 'fred', email: 'fred@example.com', password: OLD, settings });
    await getsIn.https('fred', 'wrong');
    const answer = await submit('/account/forgot', { login: 'fred' }, '-H', 'Host: other.example');
    for (const login of ['fred', 'stranger']) expect(await submit('/account/forgot', { login })).toEqual(answer);
    await expectEvents('fred', 'user.resetRequested', 'user.resetRefused tooSoon');
    const [, path, code] = /https:\/\/files\.example\.com(\/account\/reset\?code=(\S+))/.exec(
      (await mails('fred@example.com'))[0].text,
    );
    expect((await https(path)).text).toContain(`value="${code}"`);
    const redeem = async (newPassword) => (await submit('/account/reset', { code, newPassword })).status;
    expect([await redeem('short'), await redeem(NEW), await redeem('a third password')]).toEqual([400, 200, 403]);
    expect(await getsIn.sftp('fred', NEW)).toBe(true);

    await submit('/account/forgot', { login: 'fred' });
    const stale = /code=(\S+)/.exec((await mails('fred@example.com', 2))[1].text)[1];
    await instance.query(`UPDATE auth.reset_codes SET issued_at = issued_at - interval '61 minutes'`);
    expect((await submit('/account/reset', { code: stale, newPassword: OLD })).status).toBe(403);
  });

  test("a reset code keeps to the account's addresses and email, and is spent once however it is raced", async () => {
    const [login, email, passwordHash] = ['gil', 'gil@example.com', '$1$salt$qJH7.N4xYta3aEG/dfqo/0'];
    const ipAccess = { rules: [{ kind: { case: 'allow', value: '127.0.0.1' } }], allowOthers: false };
    const elsewhere = ['--interface', '127.0.0.2'];
    const codeNumber = async (count) => {
      await submit('/account/forgot', { login });
      return /code=(\S+)/.exec((await mails(email, count))[count - 1].text)[1];
    };
    const redeem = async (code, newPassword, ...args) =>
      (await submit('/account/reset', { code, newPassword }, ...args)).status;
    await addUser({ login, email, passwordHash, settings: { ipAccess } });
    await submit('/account/forgot', { login }, ...elsewhere);
    const code = await codeNumber(1);
    expect([await redeem(code, NEW, ...elsewhere), await redeem(code.slice(1), NEW)]).toEqual([403, 403]);
    await expectEvents(login, 'user.resetRefused ipDenied', 'user.resetRequested', 'user.resetRefused ipDenied');
    const raced = await Promise.all(['one', 'two', 'three'].map((each) => redeem(code, each)));
    expect(raced.toSorted((a, b) => a - b)).toEqual([200, 403, 403]);
    await change({ login, passwordHash });
    expect(await redeem(code, NEW)).toBe(403);
    const next = await codeNumber(2);
    await change({ login, email: 'gil@example.net' });
    expect(await redeem(next, NEW)).toBe(403);
  });

  test.each([
    ['internal', 'in@eu.Example.com', 'out@notexample.com'],
    ['external', 'out@notexample.com', 'in@example.com'],
  ])('resets can be kept for %s addresses', async (passwordReset, offered, refused) => {
    await setAccounts({ passwordReset, internalDomains: ['example.com'] });
    for (const [email, event] of [
      [offered, 'user.resetRequested'],
      [refused, 'user.resetRefused passwordReset'],
    ]) {
      const login = `${passwordReset}-${email}`;
      await addUser({ login, email, password: OLD });
      await submit('/account/forgot', { login });
      await expectEvents(login, event);
    }
  });

  test('resets can be switched off', async () => {
    await setAccounts({ passwordReset: 'none' });
    await waitFor('the form to go', async () => (await https('/account/forgot')).status === 404);
    expect((await https('/account')).text).not.toContain('forgot');
  });
});

describe.runIf(hasPeers)('rules', () => {
  const runsOf = async (rule) => (await api(`GET /runs?rule=${rule}`)).runs;

  test("see a new user's profile", async () => {
    const message = ['EMAIL', 'PHONE', 'FAX', 'PAGER', 'COMMENT', 'CUSTOM1', 'CUSTOM2', 'CUSTOM3']
      .map((name) => `%USER.${name}%`)
      .join();
    await api('POST /sites/default/rules', { name: 'welcome', on: 'user.created', steps: [{ log: { message } }] });
    await addUser({
      login: 'pro',
      email: 'e',
      phone: 'p',
      fax: 'f',
      pager: 'g',
      comment: 'c',
      custom1: '1',
      custom2: '2',
      custom3: '3',
    });
    await waitFor('the run', async () =>
      JSON.stringify(await api('GET /audit/records?user=pro')).includes('e,p,f,g,c,1,2,3'),
    );
    expect(await runsOf('welcome')).toHaveLength(1);
  });

  test('sign in as the user only if the site allows it', async () => {
    const url = `sftp://127.0.0.1:${instance.ports.sftp}`;
    await api('POST /sites/default/connections', {
      name: 'back',
      url,
      asUser: true,
      hostKey: readFileSync(instance.knownHosts, 'utf8'),
    });
    const steps = [{ upload: { connection: 'back', to: '/copy.txt', retries: 0 } }];
    await api('POST /sites/default/rules', { name: 'copy', on: 'file.downloaded', steps });
    await addUser({ login: 'ré', password: NEW });
    const basic = ['--user', `ré:${NEW}`];
    await https('/files/a.txt', [...basic, '-X', 'PUT', '--data', 'payroll']);
    await https('/files/a.txt', basic);
    await waitFor('the refusal', async () => JSON.stringify(await runsOf('copy')).includes('credentialsInRules'));
    await setAccounts({ credentialsInRules: true });
    await https('/files/a.txt', basic);
    expect(await waitFor('the copy', () => readFileSync(join(instance.files, 'default/Usr/ré/copy.txt'), 'utf8'))).toBe(
      'payroll',
    );
    expect(instance.logs() + JSON.stringify(await api('GET /audit/records'))).not.toContain(NEW);
  });
});
