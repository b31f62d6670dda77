import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { durationFromMs } from '@bufbuild/protobuf/wkt';
import { Identity } from '@quayside/contracts/auth/v1/administrators';
import { SecondFactor, SshSignIn, TlsSignIn } from '@quayside/contracts/auth/v1/settings';
import { afterAll, beforeEach, describe, expect, test } from 'vitest';
import { clientOf, codeOf } from '../admin/api-clients.ts';
import { makeAuthority } from '../support/authority.ts';
import { makeSshKey, requirePeers, waitFor } from '../support/index.ts';
import { LONG_PASSWORD, SECRET, startFreeRadius } from './freeradius.ts';
import { answering, byFtps, byHttps, byOpenSsh, byParamiko, https, reasonsOf } from './prompted-clients.ts';
import { api, backends, cli, outcomeOf, ports, setManager, signIns, site, userOf } from './stage.ts';

const hasPeers = requirePeers('freeradius', 'sftp', 'ssh-keygen', 'curl', 'paramiko', 'openssl');
const server = hasPeers ? await startFreeRadius() : undefined;
const radius = { host: '127.0.0.1', port: server?.port, secret: SECRET };
const INTERACTIVE = 'keyboard-interactive';

const silent = createSocket('udp4');
let ignored = 0;
await once(silent.on('message', () => ignored++).bind(0, '127.0.0.1'), 'listening');
afterAll(() => void silent.close());
const unanswered = { port: silent.address().port, retries: 1, timeout: durationFromMs(50) };

describe.runIf(hasPeers)('as the auth manager', () => {
  const use = (more = {}, around = {}) =>
    setManager({ kind: { case: 'radius', value: { ...radius, ...more } }, ...around });
  beforeEach(() => use().then(() => undefined));

  test('it signs a person in, and only a right password makes an account', async () => {
    for (const password of ['wrong', '', 'x'.repeat(129)])
      expect(await outcomeOf({ login: 'Ann', password })).toBe('badPassword');
    await expect(userOf('Ann')).rejects.toMatchObject({ code: 'notFound' });
    expect(await byOpenSsh('Ann', 'password', [LONG_PASSWORD])).toEqual(['password:', 'arrived']);
    expect(await byFtps('Ann', '424242')).toBe(true);
  });

  test("it is asked about the account's own spelling of the login", async () => {
    for (const login of ['Bea', 'BEA']) expect(await outcomeOf({ login, password: '424242' })).toBe('in');
    await waitFor('the log', async () => server.accepted('Bea') === 2);
    expect((await userOf('bea')).login).toBe('Bea');
  });

  test('it checks the password of an administrator, who cannot be challenged', async () => {
    await api.server.updateServerSettings({
      serverSettings: { authManager: { kind: { case: 'radius', value: radius } } },
    });
    await api.administrator.createAdministrator({ administrator: { login: 'Ines', identity: Identity.DIRECTORY } });
    const open = async (password) => {
      using client = clientOf({ ...backends, ports }, { login: 'INES', password });
      return await codeOf(client.administratorSession.openSession({}));
    };
    expect([await open('111111'), await open('424242')]).toEqual(['unauthenticated', 'ok']);
    await waitFor('the log', async () => server.accepted('Ines') === 1);
  });

  test('its challenges reach OpenSSH and paramiko', async () => {
    const answers = ['111111', '222222', '9999'];
    expect(await byOpenSsh('cy', INTERACTIVE, answers)).toEqual(['Password:', 'Next code:', 'New PIN:', 'arrived']);
    expect(await byParamiko('cy', ...answers)).toBe(true);
    expect((await byOpenSsh('cy', INTERACTIVE, ['111111', '424242'])).at(-1)).toBe('refused');
    expect(await byFtps('cy', '111111')).toBe(false);
    expect(await reasonsOf('cy')).toEqual(['badPassword', 'missingCode']);
  });

  test('its challenges reach curl, and each ticket is good once, for its own login', async () => {
    const user = ['-X', 'POST', '-u', 'di:111111'];
    const first = await https('/token', ...user);
    expect(first).toMatchObject({
      status: 401,
      json: { code: 'challenge', message: 'Wait for the token.\nNext code:' },
    });
    expect((await https('/token', ...user, '-u', 'other:111111', ...answering(first, '222222'))).json.code).toBe(
      'unauthenticated',
    );
    const second = await https('/token', ...user, ...answering(first, '222222'));
    const { token } = (await https('/token', ...user, ...answering(second, '9999'))).json;
    expect(await byHttps('di', '--oauth2-bearer', token)).toBe(true);
    expect((await https('/token', ...user, ...answering(second, '9999'))).status).toBe(401);
    expect(await reasonsOf('di')).toEqual(['challengeExpired']);
  });

  test('a one-time password is sent once, though a key and a second factor follow', async () => {
    const { keyFile, publicKey } = makeSshKey();
    const settings = { sshSignIn: SshSignIn.BOTH, secondFactor: SecondFactor.TOTP };
    await api.user.createUser({ site, user: { login: 'eve', sshKeys: [publicKey], settings } });
    const [code, spare] = (await api.totp.enrolUser({ site, login: 'eve' })).enrolment.recoveryCodes;
    const talk = await byOpenSsh('eve', `${INTERACTIVE},publickey`, ['424242', code], { keyFile, tries: 2 });
    expect(talk).toEqual(['Password:', 'Verification code:', 'arrived']);
    expect(server.accepted('eve')).toBe(1);
    expect(await byFtps('eve', `424242,${spare}`)).toBe(true);

    const connection = { protocol: 'https' };
    const { ticket } = await signIns.signIn({ site, connection, login: 'eve', password: '424242', mayPrompt: true });
    expect(await outcomeOf({ login: 'eve', password: 'another', ticket, code }, 'https')).toBe('badPassword');
  });

  test("a password that was right with one certificate, and no login, does not count for another's", async () => {
    async function holder(login, more) {
      const certificate = Buffer.from(makeAuthority(login).pem);
      const { trustedCertificate } = await api.trustedCertificate.createTrustedCertificate({
        site,
        trustedCertificate: { name: login, certificate },
      });
      const settings = { tlsSignIn: TlsSignIn.BOTH, ...more };
      await api.user.createUser({ site, user: { login, certificates: [login], settings } });
      return { certificateId: trustedCertificate.meta.id, password: '424242' };
    }
    const [own, other] = [await holder('fay', { secondFactor: SecondFactor.TOTP }), await holder('fox')];
    const [code] = (await api.totp.enrolUser({ site, login: 'fay' })).enrolment.recoveryCodes;
    const { ticket } = await signIns.signIn({ site, connection: { protocol: 'https' }, ...own, mayPrompt: true });
    expect(await outcomeOf({ ...other, ticket, code }, 'https')).toBe('challengeExpired');
    expect(await outcomeOf({ ...own, ticket, code }, 'https')).toBe('in');
  });

  test('questions do not go on for ever', async () => {
    const talk = await byOpenSsh('flo', INTERACTIVE, Array(20).fill('loop'));
    expect(talk).toEqual(['Password:', ...Array(8).fill('Again:'), 'refused']);
  });

  test('no answer denies, and is no wrong password', async () => {
    await api.user.createUser({ site, user: { login: 'gus', settings: { lockout: { attempts: 1 } } } });
    for (const fault of [unanswered, { ...unanswered, ...radius, secret: 'another' }]) {
      await use(fault);
      expect(await outcomeOf({ login: 'gus', password: '424242' })).toBe('directoryUnavailable');
    }
    await use();
    expect(await outcomeOf({ login: 'gus', password: '424242' })).toBe('in');
  });

  test('a fallback takes over, is then asked first, and is not asked after a reject', async () => {
    await use({
      port: unanswered.port,
      retries: 1,
      timeout: durationFromMs(400),
      fallbacks: [{ host: 'localhost', port: server.port }],
    });
    ignored = 0;
    expect((await byOpenSsh('hal', INTERACTIVE, ['111111', '222222', '9999'])).at(-1)).toBe('arrived');
    expect(await outcomeOf({ login: 'hal', password: 'wrong' })).toBe('badPassword');
    expect(ignored).toBe(2);
  });

  test('"auth test" tells the step that failed', async () => {
    const steps = async (password) =>
      (await api.authManager.testAuthManager({ site, login: 'ann', password })).steps.map(
        ({ name, failure }) => `${name}: ${failure || 'ok'}`,
      );
    const ask = `Ask 127.0.0.1 on port ${server.port}: ok`;
    expect(await steps('424242')).toEqual([ask, 'Accept the password: ok']);
    expect((await steps('111111'))[1]).toContain('Next code:');
    await use({ nasIdentifier: 'stranger' });
    expect(await steps('424242')).toEqual([ask, 'Accept the password: The password is wrong']);
    await use(unanswered);
    expect(await steps('424242')).toEqual([expect.stringMatching(/^Ask .*: No answer .* secret is wrong/)]);
  });

  test.each([
    [{ secret: '' }, {}, 'authManager.radius.secret: is required'],
    [{ secret: undefined, fallbacks: [{ host: '127.0.0.1' }] }, {}, 'must be given again'],
    [{ host: '127.0.0.1:1812' }, {}, 'with no port'],
    [{ timeout: durationFromMs(30_000) }, {}, 'take 90s, and may take 60s'],
    [{}, { timeout: durationFromMs(1000) }, 'less than the 9s'],
    [{}, { refreshEvery: durationFromMs(1000) }, 'cannot list users'],
  ])('bad settings are refused: %#', async (more, around, message) => {
    await expect(use(more, around)).rejects.toThrow(message);
  });
});

describe.runIf(hasPeers)('as the second factor', () => {
  const password = 'pässword, 1';
  const use = (value) =>
    api.site.updateSite({ site: { name: site, radius: value }, updateMask: { paths: ['radius', 'auth_manager'] } });
  const add = (login, more = {}) =>
    api.user.createUser({ site, user: { login, password, settings: { secondFactor: SecondFactor.RADIUS, ...more } } });
  beforeEach(() => use(radius).then(() => undefined));

  test('it checks the passcode on every protocol, with challenges where the client can be asked', async () => {
    await add('ida');
    const talk = await byOpenSsh('ida', INTERACTIVE, [password, '111111', '222222', '9999']);
    expect(talk).toEqual(['Password:', 'Passcode:', 'Next code:', 'New PIN:', 'arrived']);
    const user = ['-u', `ida:${password}`];
    const first = await https('/files/', ...user, '-H', 'Quayside-Code: 111111');
    const second = await https('/files/', ...user, ...answering(first, '222222'));
    expect(await byHttps('ida', ...user, ...answering(second, '9999'))).toBe(true);
    const uploads = [];
    for (const ending of [',424242', '', ',111111', ',000000']) uploads.push(await byFtps('ida', password + ending));
    expect(uploads).toEqual([true, false, false, false]);
    expect(await reasonsOf('ida')).toEqual(['missingCode', 'missingCode', 'badCode']);
    expect(
      JSON.stringify((await api.site.getSite({ name: site })).site.radius, (_, value) =>
        typeof value === 'bigint' ? 0 : value,
      ),
    ).not.toContain(SECRET);
  });

  test('no answer and no server deny, and neither is a guess', async () => {
    await add('jo', { lockout: { attempts: 1 } });
    const signIn = () => outcomeOf({ login: 'jo', password, code: '424242' });
    await use({ ...radius, ...unanswered });
    for (let count = 0; count < 6; count++) expect(await signIn()).toBe('directoryUnavailable');
    await use(undefined);
    expect(await signIn()).toBe('noRadius');
    await use(radius);
    expect(await signIn()).toBe('in');
  });

  test('"auth test --second-factor" tries it', async () => {
    const { code, stdout } = await cli(['auth', 'test', 'ann', '--second-factor', '--password-stdin'], {
      input: '424242',
    });
    expect([code, stdout]).toEqual([0, expect.stringContaining(`ok      Ask 127.0.0.1 on port ${server.port}`)]);
  });
});
