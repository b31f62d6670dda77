import { createPublicKey } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { durationFromMs } from '@bufbuild/protobuf/wkt';
import { service as auth } from '@quayside/auth';
import { Identity, Role } from '@quayside/contracts/auth/v1/administrators';
import { SecondFactor, TlsSignIn } from '@quayside/contracts/auth/v1/settings';
import { SamlBinding, SamlFormat } from '@quayside/contracts/auth/v1/single_sign_on';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { requirePeers, waitFor } from '../../support/index.ts';
import { api, audited, backends, cli, local, ports, services, setManager, signIns, site, userOf } from '../stage.ts';
import { Browser, formIn, trust } from './browser.ts';
import { makeKeys, pemOf, startOidcProvider, startSamlProvider } from './providers.ts';

const SITE = `https://127.0.0.1:${ports.https}`;
const ADMIN = `https://127.0.0.1:${ports.admin}`;
const CLIENT = { client_id: 'quayside', client_secret: 'a secret+%', redirect_uris: [`${SITE}/sso`, `${ADMIN}/sso`] };
const updateMask = { paths: ['single_sign_on'] };
const as = (person) => ['-H', `X-Person: ${JSON.stringify(person)}`];
const addUser = (login, more) => api.user.createUser({ site, user: { login, ...more } });
let [pysaml2, oidcProvider, providerMetadata] = [];

const saml = (value) => ({ kind: { case: 'saml', value: { providerMetadata, ...value } } });
function oidc(more) {
  const { client_id: clientId, client_secret: clientSecret } = CLIENT;
  const value = { issuer: oidcProvider.url, clientId, clientSecret, ca: pemOf('first.crt'), ...more };
  return { kind: { case: 'oidc', value } };
}

function set(settings, origin = SITE) {
  const singleSignOn = settings && { publicUrl: origin, ...settings };
  return origin === SITE
    ? api.site.updateSite({ site: { name: site, singleSignOn }, updateMask })
    : api.server.updateServerSettings({ serverSettings: { singleSignOn }, updateMask });
}

/** Sets single sign-on up, and has pysaml2 trust the metadata that we then serve. */
async function use(settings, origin = SITE) {
  await set(settings, origin);
  await introduce(`${origin}${settings.path ?? '/sso'}`);
}

async function introduce(url) {
  const browser = new Browser();
  const metadata = await waitFor('the path', async () => {
    const reply = await browser.fetch(`${url}/metadata`);
    return (reply.status === 200 || reply.body.includes('Only SAML')) && reply;
  });
  if (metadata.status === 200) await browser.fetch(pysaml2.url, '-X', 'PUT', '--data-binary', metadata.body);
}

/** The form with which pysaml2 sends the browser back. */
async function samlAnswer(browser, person, start = `${SITE}/sso/login`) {
  const page = await browser.follow(await browser.fetch(start), ...as(person));
  expect(page.status, pysaml2.output.stderr).toBe(200);
  return formIn(page);
}

/** The URL to which oidc-provider sends the browser back. `change` can alter the request on its way there. */
async function oidcAnswer(browser, claims, { origin = SITE, change = (url) => url } = {}) {
  let url = change((await browser.fetch(`${origin}/sso/login`)).header('location'));
  while (url.startsWith(oidcProvider.url))
    url = new URL((await browser.fetch(url, ...as(claims))).header('location'), url).href;
  return url;
}

async function refusalOf(browser, type = 'user.loginFailed') {
  return (await audited({ type, pageSize: 20 })).findLast(({ actor }) => actor.connection?.client === browser.id);
}

/** "in", or the reason that the trail has for the refusal. */
async function outcomeOf(browser, reply, type) {
  if (reply.status === 303) return 'in';
  expect(reply.header('set-cookie')).toBeUndefined();
  return (await refusalOf(browser, type))?.reason ?? reply.body;
}

async function bySaml(person, { browser = new Browser(), change } = {}) {
  const form = await samlAnswer(browser, person);
  if (change) form.fields.SAMLResponse = btoa(change(atob(form.fields.SAMLResponse)));
  return outcomeOf(browser, await browser.submit(form));
}

async function byOidc(claims, { browser = new Browser(), change } = {}) {
  return outcomeOf(browser, await browser.fetch(await oidcAnswer(browser, claims, { change })));
}

async function transfers(browser, login) {
  writeFileSync(join(local, 'report.txt'), browser.id);
  await browser.fetch(`${SITE}/files/`, '-T', 'report.txt');
  const stored = readFileSync(join(backends.files, site, 'Usr', login, 'report.txt'), 'utf8');
  return stored === browser.id && (await browser.fetch(`${SITE}/files/report.txt`)).body === browser.id;
}

describe.runIf(requirePeers('curl', 'openssl', 'pysaml2', 'xmlsec1'))('single sign-on', () => {
  beforeAll(async () => {
    await makeKeys();
    [pysaml2, oidcProvider] = await Promise.all([startSamlProvider(), startOidcProvider(CLIENT)]);
    await Promise.all([trust(pemOf('first.crt')), addUser('ann')]);
    providerMetadata = (await new Browser().fetch(`${pysaml2.url}/metadata`)).body;
  });
  afterAll(() => Promise.all([pysaml2?.stop(), oidcProvider?.stop()]));

  describe('by SAML', () => {
    beforeAll(async () => {
      writeFileSync(join(local, 'provider.xml'), `\uFEFF${providerMetadata.replaceAll('\n', '\r\n')}`);
      const singleSignOn = { publicUrl: SITE, saml: { providerMetadata: { file: 'provider.xml' } } };
      const file = join(local, 'sso.yaml');
      writeFileSync(file, JSON.stringify({ apiVersion: 'quayside/v1', sites: [{ name: site, singleSignOn }] }));
      const { code, stderr } = await cli(['apply', '-f', file]);
      if (code !== 0) throw new Error(stderr);
      await introduce(`${SITE}/sso`);
    });

    test('gives a cookie that transfers files, is no use to other sites, and ends with the sign-out', async () => {
      const browser = new Browser();
      const reply = await browser.submit(
        await samlAnswer(browser, { name: 'ANN' }, `${SITE}/sso/login?to=/files/a%3Fb`),
      );
      expect(reply.header('location')).toBe(`${SITE}/files/a?b`);
      expect(reply.header('set-cookie')).toMatch(/^__Host-.*; Path=\/; Secure; HttpOnly; SameSite=Lax$/);
      expect(await transfers(browser, 'ann')).toBe(true);
      expect((await audited({ type: 'user.tokenIssued', user: 'ann' }))[0].actor.connection.credential).toBe('saml');
      expect((await browser.fetch(`${SITE}/token`, '-X', 'POST')).status).toBe(403);

      for (const header of ['Origin: https://elsewhere.example', 'Sec-Fetch-Site: same-site']) {
        expect((await browser.fetch(`${SITE}/files/report.txt`, '-X', 'DELETE', '-H', header)).status).toBe(403);
        expect((await browser.fetch(`${SITE}/sso/logout`, '-X', 'POST', '-H', header)).status).toBe(403);
      }
      const copy = ['-H', `Cookie: a=b; __Host-quayside.default.token=${browser.token}`];
      expect((await new Browser().fetch(`${SITE}/files/`, ...copy)).status).toBe(200);
      expect((await browser.fetch(`${SITE}/sso/logout`, '-X', 'POST')).status).toBe(204);
      expect(browser.token).toBeUndefined();
      const late = await new Browser().fetch(`${SITE}/files/`, ...copy);
      expect([late.status, late.header('set-cookie')]).toEqual([401, expect.stringContaining('Max-Age=0')]);
    });

    const ASSERTION = /<(\w+):Assertion .*<\/\1:Assertion>/s;
    const SIGNATURE = /<(\w+):Signature[ >].*<\/\1:Signature>/s;
    /** Puts an assertion for somebody else in the place of the signed one, which `arrange` may keep anywhere. */
    const wrap = (arrange) => (xml) =>
      xml.replace(ASSERTION, (signed) => arrange(signed, signed.replace('>bob<', '>ann<')));
    const unsigned = (forged) => forged.replace(SIGNATURE, '').replace(' ID="', ' ID="x');
    const PAST = '2020-01-01T00:00:00Z';

    test.each([
      ['signed as a whole', { signs: 'response' }, 'in'],
      ["signed with the metadata's second key", { key: 'second' }, 'in'],
      ['unsigned', { signs: 'nothing' }, 'badSignature'],
      ["signed with the metadata's key for encryption", { key: 'stranger' }, 'badSignature'],
      ['signed with SHA-1', { sha1: true }, 'badSignature'],
      ['expired', { edit: ['(Conditions [^>]*NotOnOrAfter=")[^"]*', `\\g<1>${PAST}`] }, 'assertionExpired'],
      ['delivered late', { edit: ['(Data [^>]*NotOnOrAfter=")[^"]*', `\\g<1>${PAST}`] }, 'assertionExpired'],
      ['not valid yet', { edit: ['NotBefore="20', 'NotBefore="21'] }, 'assertionExpired'],
      ['for another audience', { edit: ['/metadata<', '/other<'] }, 'misaddressed'],
      ['for another recipient', { edit: ['(Recipient="[^"]*)', '\\1/other'] }, 'misaddressed'],
      ['for another destination', { edit: ['(Destination="[^"]*)', '\\1/other'] }, 'misaddressed'],
      ['from another issuer', { edit: ['urn:example:provider', 'urn:example:other'] }, 'misaddressed'],
      ['for no request', { edit: ['(Data [^>]*)InResponseTo="[^"]*"', '\\1'] }, 'unsolicited'],
      ['not for a bearer', { edit: ['cm:bearer', 'cm:holder-of-key'] }, 'badAssertion'],
      ['of a transient name', { format: 'urn:oasis:names:tc:SAML:2.0:nameid-format:transient' }, 'noLogin'],
      ['of somebody unknown', { name: 'nobody' }, 'unknownLogin'],
      ['withheld', { isRefused: true }, 'providerRefused'],
    ])('an assertion that is %s', async (_, twist, outcome) => {
      expect(await bySaml({ name: 'ann', ...twist })).toBe(outcome);
    });

    test.each([
      ['altered', wrap((_, forged) => forged), 'badSignature'],
      ['put after a forged one', wrap((signed, forged) => unsigned(forged) + signed), 'badSignature'],
      [
        'wrapped in a forged one',
        wrap((signed, forged) => unsigned(forged).replace(/<\/\w+:Assertion>/, (end) => signed + end)),
        'badSignature',
      ],
      [
        'wrapped beside a forged one that has its signature',
        wrap((signed, forged) => `<Extensions>${signed.replace(SIGNATURE, '')}</Extensions>${forged}`),
        'badSignature',
      ],
      ['given a DOCTYPE', (xml) => xml.replace(/<\w+:Response/, '<!DOCTYPE a [<!ENTITY b "c">]>$&'), 'badAssertion'],
      ['cut short', (xml) => xml.slice(0, 500), 'badAssertion'],
      ['padded', (xml) => xml.replace(ASSERTION, `${'<a/>'.repeat(4000)}$&`), 'badAssertion'],
    ])('an assertion that is %s on its way', async (_, change, outcome) => {
      expect(await bySaml({ name: 'bob' }, { change })).toBe(outcome);
    });

    test('has no part in plain HTTP, and takes no answer of more than 256 KiB', async () => {
      const [browser, plain] = [new Browser(), `http://127.0.0.1:${ports.http}`];
      await api.site.updateSite({ site: { name: site, http: { enabled: true } } });
      expect(await bySaml({ name: 'ann' }, { browser })).toBe('in');
      await waitFor('the listener', async () => (await browser.fetch(plain)).status === 200);
      expect((await browser.fetch(`${plain}/sso/login`)).status).toBe(403);
      const cookie = `Cookie: __Host-quayside.default.token=${browser.token}`;
      expect((await new Browser().fetch(`${plain}/files/`, '-H', cookie)).status).toBe(401);
      const fields = { SAMLResponse: 'A'.repeat(256 * 1024) };
      expect((await browser.submit({ action: `${SITE}/sso`, fields })).status).toBe(413);
    });

    test('a comment does not cut a name short', async () => {
      const change = (xml) => xml.replace('>ann.other<', '>ann<!---->.other<');
      expect(await bySaml({ name: 'ann.other' }, { change })).toBe('unknownLogin');
    });

    test('an answer counts once, in time, and in the browser that asked for it', async () => {
      const [browser, other] = [new Browser(), new Browser()];
      const form = await samlAnswer(browser, { name: 'ann' });
      const [next, late] = [await samlAnswer(browser, { name: 'ann' }), await samlAnswer(other, { name: 'ann' })];
      expect(await outcomeOf(other, await other.submit(form))).toBe('otherBrowser');
      expect(await outcomeOf(browser, await browser.submit(form))).toBe('in');
      expect(await outcomeOf(browser, await browser.submit(form))).toBe('replayed');
      next.fields.SAMLResponse = form.fields.SAMLResponse;
      expect(await outcomeOf(browser, await browser.submit(next))).toBe('replayed');
      await backends.query(`UPDATE auth.sign_on_requests SET expires_at = expires_at - interval '15 minutes'`);
      expect(await outcomeOf(other, await other.submit(late))).toBe('unsolicited');
    });

    test('an address has no more than 1,000 sign-ins under way', async () => {
      await backends.query(`INSERT INTO auth.sign_on_requests SELECT int4send(n), '', '', '127.0.0.1', '', false,
        now() + n * interval '0.1 s' + interval '1 minute' FROM generate_series(1, 1200) n`);
      expect(await bySaml({ name: 'ann' })).toBe('in');
      expect(await backends.query('SELECT count(*)::int FROM auth.sign_on_requests')).toEqual([{ count: 1000 }]);
    });

    test('leads only to our own origin, whatever the Host header says', async () => {
      const browser = new Browser();
      for (const to of ['https://elsewhere.example/', '//elsewhere.example', '/%5Celsewhere.example', '/%09/a', 'a'])
        expect((await browser.fetch(`${SITE}/sso/login?to=${to}`)).status, to).toBe(400);
      const { body } = await browser.fetch(`${SITE}/sso/metadata`, '-H', 'Host: elsewhere.example');
      expect(body).toContain(`Location="${SITE}/sso"`);
    });

    test.each([
      ['localAccount', { local: true }],
      ['accountDisabled', { settings: { enabled: false } }],
      ['protocolNotAllowed', { settings: { protocols: { https: false } } }],
      ['credentialNotAllowed', { settings: { tlsSignIn: TlsSignIn.BOTH } }],
      ['ipDenied', { settings: { ipAccess: { allowOthers: false } } }],
    ])('an account is refused as %s', async (reason, user) => {
      await addUser(reason, user);
      expect(await bySaml({ name: reason })).toBe(reason);
    });

    test('a cookie stops working when its account may no longer sign in', async () => {
      const browser = new Browser();
      await addUser('cy');
      expect(await bySaml({ name: 'cy' }, { browser })).toBe('in');
      await api.user.updateUser({ site, user: { login: 'cy', settings: { protocols: { https: false } } } });
      expect((await browser.fetch(`${SITE}/files/`)).status).toBe(401);
      expect((await refusalOf(browser)).reason).toBe('protocolNotAllowed');
    });

    test("an account with a second factor gets in only if the provider's is trusted", async () => {
      const browser = new Browser();
      await addUser('careful', { settings: { secondFactor: SecondFactor.TOTP } });
      expect((await browser.submit(await samlAnswer(browser, { name: 'careful' }))).body).toContain('second factor');
      expect((await refusalOf(browser)).reason).toBe('secondFactorNotTrusted');
      await set({ ...saml(), trustSecondFactor: true });
      expect(await bySaml({ name: 'careful' }, { browser })).toBe('in');
      expect(await transfers(browser, 'careful')).toBe(true);
    });

    test('takes a provider that is given singly, by the POST binding, at a path and entity ID of our choice', async () => {
      const key = createPublicKey(pemOf('first.crt')).export({ type: 'spki', format: 'pem' });
      const provider = {
        providerMetadata: undefined,
        providerEntityId: 'urn:example:provider',
        providerUrl: `${pysaml2.url}/sso`,
        providerBinding: SamlBinding.POST,
        providerCertificates: pemOf('second.crt') + key,
      };
      await use({ ...saml({ ...provider, entityId: 'urn:example:files' }), path: '/sp/samlv2/sso' });
      const browser = new Browser();
      const form = await samlAnswer(browser, { name: 'ann' }, `${SITE}/sp/samlv2/sso/login`);
      expect(atob(form.fields.SAMLResponse)).toContain('>urn:example:files<');
      expect((await browser.submit(form)).header('location')).toBe(`${SITE}/files/`);
      expect((await browser.fetch(`${SITE}/sso/login`)).status).toBe(404);
    });

    test('takes the login from the NameID or an attribute, by format and pattern', async () => {
      await use({ ...saml({ loginFormat: SamlFormat.EMAIL }), loginPattern: '(.+)@example\\.com' });
      expect(await bySaml({ name: 'ann@example.com' })).toBe('in');
      expect(await bySaml({ name: 'ann@example.com.example.org' })).toBe('noLogin');
      const format = 'urn:oasis:names:tc:SAML:2.0:nameid-format:kerberos';
      expect(await bySaml({ name: 'ann@example.com', format })).toBe('noLogin');
      await set({ ...saml({ loginAttribute: 'uid', loginFormat: SamlFormat.URI }), loginPattern: 'ann|(a+)+' });
      expect(await bySaml({ name: 'x', attributes: { uid: ['aaa', 'bob'] } })).toBe('noLogin');
      expect(await bySaml({ name: 'ann' })).toBe('noLogin');
      expect(await bySaml({ name: 'x', attributes: { uid: [`${'a'.repeat(60)}!`] } })).toBe('noLogin');
      await set(saml({ loginAttribute: 'uid', loginFormat: SamlFormat.URI }));
      expect(await bySaml({ name: 'x', attributes: { uid: ['ann'] } })).toBe('in');
    });

    test.each([
      ['X509_SUBJECT', '1.1:nameid-format:X509SubjectName', 'CN=ann,O=Example', 'CN=([^,]+),O=Example'],
      ['WINDOWS_DOMAIN_NAME', '1.1:nameid-format:WindowsDomainQualifiedName', 'CORP\\ann', 'CORP\\\\(.+)'],
      ['KERBEROS', '2.0:nameid-format:kerberos', 'ann@EXAMPLE.COM', '(.+)@EXAMPLE\\.COM'],
      ['ENTITY', '2.0:nameid-format:entity', 'urn:example:ann', 'urn:example:(.+)'],
      ['PERSISTENT', '2.0:nameid-format:persistent', 'ann', undefined],
    ])('takes a NameID of the format %s', async (format, urn, name, loginPattern) => {
      await use({ ...saml({ loginFormat: SamlFormat[format] }), loginPattern });
      expect(await bySaml({ name, format: `urn:oasis:names:tc:SAML:${urn}` })).toBe('in');
    });

    test('takes an attribute of the format basic', async () => {
      await use(saml({ loginAttribute: 'uid', loginFormat: SamlFormat.BASIC }));
      const person = { name: 'x', attributes: { uid: ['ann'] } };
      expect(await bySaml(person)).toBe('noLogin');
      expect(await bySaml({ ...person, edit: ['attrname-format:uri', 'attrname-format:basic'] })).toBe('in');
    });

    test('takes no kelvin sign for a K', async () => {
      await Promise.all([use(saml()), addUser('kim')]);
      expect(await bySaml({ name: '\u212Aim' })).toBe('noLogin');
    });

    test('a cookie ends with the trust in its provider, and other tokens stay', async () => {
      const browser = new Browser();
      await use(saml());
      const { user } = await addUser('lee');
      const { token } = await signIns.issueUserToken({ site, actor: { userId: user.meta.id } });
      const statusOf = async (asker, ...args) => (await asker.fetch(`${SITE}/files/`, ...args)).status;
      expect(await bySaml({ name: 'lee' }, { browser })).toBe('in');
      await set({ ...saml(), createUsers: true });
      expect(await statusOf(browser)).toBe(200);
      const bearer = ['-H', `Authorization: Bearer ${browser.token}`];
      await set(undefined);
      await waitFor('the refusal', async () => (await statusOf(new Browser(), ...bearer)) === 401);
      expect(await statusOf(new Browser(), '-H', `Authorization: Bearer ${token}`)).toBe(200);
    });

    test('with RADIUS, which can look nobody up, only createUsers makes accounts', async () => {
      await use(saml());
      await setManager({
        kind: { case: 'radius', value: { host: '127.0.0.1', port: ports.https, secret: 'a secret of some length' } },
      });
      onTestFinished(() => set(saml()).then(() => setManager(undefined)));
      await expect(set({ ...saml(), lookUpUsers: true })).rejects.toThrow('cannot ask RADIUS');
      expect(await bySaml({ name: 'ray' })).toBe('unknownLogin');
      await set({ ...saml(), createUsers: true });
      expect(await bySaml({ name: 'ray' })).toBe('in');
    });

    test('creates an unknown user in the chosen template', async () => {
      await api.template.createTemplate({ site, template: { name: 'Staff' } });
      await use({ ...saml(), createUsers: true, template: 'Staff' });
      const browser = new Browser();
      const attributes = { mail: ['zoe@example.com'], displayName: ['Zoë Example'] };
      expect(await bySaml({ name: 'Zoë', attributes }, { browser })).toBe('in');
      expect(await userOf('zoë')).toMatchObject({
        template: 'Staff',
        email: 'zoe@example.com',
        fullName: 'Zoë Example',
      });
      expect(await transfers(browser, 'Zoë')).toBe(true);
      expect(await bySaml({ name: '../ann' })).toBe('noAccount');
    });

    test("looks a user up in the site's auth manager, which has the last word", async () => {
      await backends.query(`CREATE ROLE reader LOGIN PASSWORD 'secret';
        CREATE TABLE public.users (login text, password text, enabled boolean); GRANT SELECT ON public.users TO reader;
        INSERT INTO public.users VALUES ('Dee', '', true), ('eve', '', false), ('own', '', true)`);
      const { host, pathname } = new URL(backends.environment.QUAYSIDE_DATABASE_URL);
      const sql = { url: `postgres://${host}${pathname}`, user: 'reader', password: 'secret', tls: false };
      await Promise.all([use(saml()), addUser('own', { local: true }), addUser('left')]);
      await setManager({ kind: { case: 'sql', value: sql } });
      onTestFinished(() => set(saml()).then(() => setManager(undefined)));
      expect(await bySaml({ name: 'dee' })).toBe('unknownLogin');
      await set({ ...saml(), lookUpUsers: true });
      const browser = new Browser();
      expect(await bySaml({ name: 'dee' }, { browser })).toBe('in');
      expect(await transfers(browser, 'Dee')).toBe(true);
      await backends.query(`UPDATE public.users SET enabled = false WHERE login = 'Dee'`);
      expect((await browser.fetch(`${SITE}/files/`)).status).toBe(401);
      const outcomes = await Promise.all(['dee', 'eve', 'own', 'left', 'nobody'].map((name) => bySaml({ name })));
      expect(outcomes).toEqual(['accountDisabled', 'accountDisabled', 'localAccount', 'gone', 'unknownLogin']);
      await backends.query('DROP TABLE public.users');
      expect(await bySaml({ name: 'dee' })).toBe('directoryUnavailable');
    });
  });

  describe('by OIDC', () => {
    const ANN = { email: 'ann@example.com', email_verified: true };
    const loginPattern = '(.+)@example\\.com';
    const answering = (json) => (_, response) =>
      response.setHeader('content-type', 'application/json').end(JSON.stringify(json));
    function breakAt(path, handler) {
      oidcProvider.faults.set(path, handler);
      onTestFinished(() => oidcProvider.faults.clear());
    }

    test('transfers a file, and an answer counts once, in the browser that asked for it', async () => {
      await use({ ...oidc(), loginPattern });
      const [browser, other] = [new Browser(), new Browser()];
      const url = await oidcAnswer(browser, ANN);
      expect(await outcomeOf(other, await other.fetch(url))).toBe('otherBrowser');
      expect(await outcomeOf(other, await other.fetch(url.replace('state=', 'state=x')))).toBe('unsolicited');
      expect(await outcomeOf(browser, await browser.fetch(url))).toBe('in');
      expect(await outcomeOf(browser, await browser.fetch(url))).toBe('replayed');
      expect(await transfers(browser, 'ann')).toBe(true);
    });

    test.each([
      ['an address that is not verified', { ...ANN, email_verified: false }, undefined, 'noLogin'],
      ['an address that is not said to be verified', { email: ANN.email }, undefined, 'noLogin'],
      ['a refusal', { isRefused: true }, undefined, 'providerRefused'],
      ['another nonce', ANN, (url) => url.replace('nonce=', 'nonce=x'), 'badAssertion'],
      [
        'a code for another challenge',
        ANN,
        (url) => url.replace(/challenge=.{4}/, 'challenge=AAAA'),
        'providerRefused',
      ],
      ['a code for another client', ANN, (url) => url.replace('id=quayside', 'id=public'), 'providerRefused'],
    ])('refuses %s', async (_, claims, change, reason) => {
      await use({ ...oidc(), loginPattern });
      expect(await byOidc(claims, { change })).toBe(reason);
    });

    test('takes another claim as a public client, and keeps only a verified address', async () => {
      const settings = { clientId: 'public', clientSecret: '', loginClaim: 'staff_id', scopes: ['staff', 'email'] };
      await use({ ...oidc(settings), createUsers: true });
      expect(await byOidc({ staff_id: 's17', email: 'boss@example.com' })).toBe('in');
      expect((await userOf('s17')).email).toBeUndefined();
      expect(await byOidc(ANN)).toBe('noLogin');
    });

    test('takes a claim of the ID token, from a provider that wants the secret in the body', async () => {
      const path = '/.well-known/openid-configuration';
      const discovered = JSON.parse((await new Browser().fetch(oidcProvider.url + path)).body);
      const changes = { token_endpoint_auth_methods_supported: ['client_secret_post'], userinfo_endpoint: undefined };
      breakAt(path, answering({ ...discovered, ...changes }));
      await use(oidc({ loginClaim: 'sub' }));
      const authorizations = [];
      breakAt('/token', (request, response) => {
        authorizations.push(request.headers.authorization);
        return oidcProvider.usual(request, response);
      });
      expect(await byOidc({ sub: 'ann' })).toBe('in');
      expect(authorizations).toEqual([undefined]);
    });

    test('refuses an ID token that the keys of the provider have not signed', async () => {
      const key = { ...createPublicKey(pemOf('stranger.crt')).export({ format: 'jwk' }), kid: 'key' };
      breakAt('/jwks', answering({ keys: [key] }));
      const browser = new Browser();
      // A change of the settings drops the keys that were fetched before.
      await use({ ...oidc({ scopes: ['email'] }), loginPattern });
      expect(await byOidc(ANN, { browser })).toBe('badAssertion');
      expect((await refusalOf(browser)).message).toContain('signature');
    });

    test('tells the trail of a wrong secret, and shows the right one to nobody', async () => {
      await use(oidc({ clientSecret: 'wrong' }));
      expect(await byOidc(ANN)).toBe('providerRefused');
      expect((await api.site.getSite({ name: site })).site.singleSignOn.kind.value.clientSecret).toBeUndefined();
      const moved = set(oidc({ clientSecret: undefined, issuer: `${oidcProvider.url}/other` }));
      await expect(moved).rejects.toThrow('must be given again');
    });

    test.each([
      ['is not trusted', () => ({ ca: pemOf('second.crt') }), 'certificate'],
      ['hangs up', () => breakAt('/.well-known/openid-configuration', ({ socket }) => socket.destroy()), 'hang up'],
      ['is silent', () => breakAt('/.well-known/openid-configuration', () => undefined), 'no answer within'],
    ])('does not begin with a provider that %s', async (_, arrange, message) => {
      await use(oidc({ timeout: durationFromMs(message === 'no answer within' ? 300 : 9000), ...arrange() }));
      const browser = new Browser();
      expect((await browser.fetch(`${SITE}/sso/login`)).status).toBe(503);
      expect(await refusalOf(browser)).toMatchObject({
        reason: 'providerUnavailable',
        message: expect.stringContaining(message),
      });
    });

    test('denies when the provider stalls in the middle of a reply, and recovers', async () => {
      await use({ ...oidc({ timeout: durationFromMs(2000) }), loginPattern });
      breakAt('/token', (_, response) => response.write('{'));
      expect(await byOidc(ANN)).toBe('providerUnavailable');
      oidcProvider.faults.clear();
      expect(await byOidc(ANN)).toBe('in');
    });
  });

  describe('for administrators', () => {
    const FAILED = 'administrator.loginFailed';
    const add = (login, more) =>
      api.administrator.createAdministrator({
        administrator: { login, singleSignOn: true, grants: [{ role: Role.SERVER }], ...more },
      });
    async function signIn(name, browser = new Browser()) {
      return outcomeOf(
        browser,
        await browser.submit(await samlAnswer(browser, { name }, `${ADMIN}/sso/login`)),
        FAILED,
      );
    }
    const statusOf = async (browser, ...args) => (await browser.fetch(`${ADMIN}/api/v1/session`, ...args)).status;

    test("one who needs an authenticator app gets in only if the provider's second factor is trusted", async () => {
      const demand = (requireTotp) =>
        api.server.updateServerSettings({ serverSettings: { administratorPolicy: { requireTotp } } });
      await Promise.all([use(saml(), ADMIN), add('keen'), add('lax')]);
      await api.totp.enrolAdministrator({ login: 'keen' });
      expect(await signIn('keen')).toBe('secondFactorNotTrusted');
      await demand(true);
      expect(await signIn('lax')).toBe('secondFactorNotTrusted');
      await use({ ...saml(), trustSecondFactor: true }, ADMIN);
      const browser = new Browser();
      expect([await signIn('lax', browser), await statusOf(browser)]).toEqual(['in', 200]);
      await demand(false);
    });

    test('gives a session to one who is marked, which other sites cannot use', async () => {
      await Promise.all([use(saml(), ADMIN), add('boss')]);
      expect([await signIn('admin'), await signIn('ann')]).toEqual(['notMarked', 'unknownLogin']);
      const [browser, second] = [new Browser(), new Browser()];
      expect([await signIn('Boss', browser), await signIn('boss', second)]).toEqual(['in', 'in']);
      const change = [`${ADMIN}/api/v1/sites/default/groups`, '--json', '{"name": "Made"}'];
      for (const header of ['Origin: https://elsewhere.example', `Origin: ${SITE}`, 'Sec-Fetch-Site: same-site'])
        expect((await browser.fetch(...change, '-H', header)).status).toBe(403);
      expect((await browser.fetch(...change, '-H', `Origin: ${ADMIN}`)).status).toBe(200);
      expect((await audited({ type: 'group.created' })).at(-1).actor.administrator).toBe('boss');

      const copy = ['-H', `Cookie: __Host-quayside.token=${browser.token}`];
      expect(await statusOf(new Browser(), ...copy)).toBe(200);
      await browser.fetch(`${ADMIN}/sso/logout`, '-X', 'POST');
      expect([await statusOf(new Browser(), ...copy), await statusOf(second)]).toEqual([401, 200]);
      await api.administrator.updateAdministrator({ administrator: { login: 'boss', singleSignOn: false } });
      expect(await statusOf(second)).toBe(401);
    });

    test('a session ends with the trust in its provider', async () => {
      await Promise.all([use(saml(), ADMIN), add('brief')]);
      const browser = new Browser();
      expect(await signIn('brief', browser)).toBe('in');
      const bearer = ['-H', `Authorization: Bearer ${browser.token}`];
      expect(await statusOf(new Browser(), ...bearer)).toBe(200);
      await set(undefined, ADMIN);
      expect(await statusOf(new Browser(), ...bearer)).toBe(401);
    });

    test('keeps out one whom the directory does not vouch for, and marks no group', async () => {
      await Promise.all([use(saml(), ADMIN), add('former', { identity: Identity.DIRECTORY })]);
      expect(await signIn('former')).toBe('gone');
      await expect(add('all', { identity: Identity.DIRECTORY, group: 'staff' })).rejects.toThrow('not a group');
    });

    test("takes OIDC, and no answer to a site's request", async () => {
      await Promise.all([use(oidc(), ADMIN), use(oidc()), add('chief@example.com')]);
      const [browser, other] = [new Browser(), new Browser()];
      const claims = { email: 'chief@example.com', email_verified: true };
      const reply = await browser.follow(await browser.fetch(await oidcAnswer(browser, claims, { origin: ADMIN })));
      expect(JSON.parse(reply.body).administrator.login).toBe(claims.email);
      const stray = (await oidcAnswer(other, claims)).replace(SITE, ADMIN);
      expect(await outcomeOf(other, await other.fetch(stray), FAILED)).toBe('unsolicited');
    });

    test("obeys the port's address rules", async () => {
      await use(oidc(), ADMIN);
      const begin = async () => (await new Browser().fetch(`${ADMIN}/sso/login`, '--interface', '127.0.0.2')).status;
      expect(await begin()).toBe(303);
      await api.server.updateServerSettings({ serverSettings: { remoteAdministration: false } });
      expect([0, 403]).toContain(await begin());
    });
  });

  test('settings that cannot work are refused, with the field and the cause', async () => {
    const cases = [
      [{}, 'singleSignOn: needs a provider'],
      [{ ...saml(), publicUrl: undefined }, 'publicUrl: is required'],
      [{ ...saml(), path: '/files/sso' }, 'path: cannot be in /files'],
      [{ ...saml(), loginPattern: 'a)|(b' }, 'loginPattern: Invalid regular expression'],
      [{ ...saml(), lookUpUsers: true }, 'lookUpUsers: needs an auth manager'],
      [{ ...saml(), createUsers: true, template: 'none' }, 'there is no template "none"'],
      [{ ...saml(), createUsers: true }, 'createUsers: is for sites', ADMIN],
      [{ ...saml(), template: 'none' }, 'singleSignOn.template: ', ADMIN],
      [saml({ providerMetadata: 'https://provider.example/metadata' }), 'providerMetadata: expected well-formed XML'],
      [saml({ providerMetadata: '<html/>' }), 'describes no identity provider'],
      [saml({ providerMetadata: providerMetadata.replaceAll('"signing"', '"encryption"') }), 'no signing certificate'],
      [saml({ providerMetadata: providerMetadata.replaceAll('"https:', '"javascript:') }), 'no https:// URL'],
      [saml({ providerUrl: 'https://provider.example' }), 'providerUrl: cannot be given beside'],
      [saml({ providerMetadata: undefined, providerCertificates: pemOf('first.key') }), 'holds a private key'],
      [saml({ loginFormat: SamlFormat.BASIC }), 'loginFormat: needs a loginAttribute'],
      [oidc({ issuer: `${oidcProvider.url}/.well-known/openid-configuration` }), 'issuer: must end before'],
      [oidc({ clientId: undefined }), 'clientId: is required'],
    ];
    for (const [settings, message, origin] of cases) await expect(set(settings, origin)).rejects.toThrow(message);
  });

  test('a replica finishes a sign-in that another began', async () => {
    await use(saml());
    const browser = new Browser();
    const form = await samlAnswer(browser, { name: 'ann' });
    await services.auth.stop();
    await backends.start(auth);
    await introduce(`${SITE}/sso`);
    expect((await browser.submit(form)).status).toBe(303);
  });
});
