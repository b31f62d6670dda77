import { execFileSync } from 'node:child_process';
import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { Agent } from 'node:https';
import { connect } from 'node:net';
import { join } from 'node:path';
import { selfSign } from '@quayside/certificates';
import { TlsSignIn } from '@quayside/contracts/auth/v1/settings';
import { describe, expect, onTestFinished, test } from 'vitest';
import { waitFor } from '../support/index.ts';
import { PASSWORD, startSite } from './site.ts';

const site = await startSite();
const { addUser, clientOf, configure, api, instance } = site;
const SOON = { timeout: 10_000, interval: 100 };

const basic = (pair: string, encoding: BufferEncoding = 'utf8') => ({
  Authorization: `Basic ${Buffer.from(pair, encoding).toString('base64')}`,
});
const bearer = (token: string) => ({ Authorization: `Bearer ${token}` });
const statusOf = async (client: ReturnType<typeof clientOf>, headers = {}) =>
  (await client.send('GET', '/files/', headers)).status;

/** All its requests share a connection for as long as the server keeps that. */
function keptAlive(options = {}) {
  const agent = new Agent({ keepAlive: true, maxSockets: 1 });
  onTestFinished(() => agent.destroy());
  return clientOf({}, { agent, ...options });
}

describe('a password', () => {
  test('is checked once for a connection, and each user on it has a session of their own', async () => {
    const [first, second, client] = [await addUser(), await addUser(), keptAlive()];
    for (const name of ['a', 'b', 'c']) await client.send('PUT', `/files/${name}`, first.basic, name);
    expect((await client.send('GET', '/files/a', second.basic)).status).toBe(404);
    expect([await statusOf(client), await statusOf(client, basic(`${second.login}:wrong`))]).toEqual([401, 401]);
    const [[one], [two], [refusal]] = [
      await first.audited('user.loggedOut'),
      await second.audited('user.loggedOut'),
      await second.audited('user.loginFailed'),
    ];
    expect([(await first.events('user.loggedIn')).length, one.reason, refusal.reason]).toEqual([
      1,
      'request',
      'badPassword',
    ]);
    expect(one.actor.connection.remotePort).toBe(two.actor.connection.remotePort);
    expect(one.actor.connection.id).not.toBe(two.actor.connection.id);
  });

  test('stops working on an open connection when it is changed, or the account or protocol is switched off', async () => {
    const changes = [
      { password: 'another password' },
      { settings: { enabled: false } },
      { settings: { protocols: { https: false } } },
    ];
    for (const change of changes) {
      const [user, client] = [await addUser(), keptAlive()];
      expect(await statusOf(client, user.basic)).toBe(200);
      await api.user.updateUser({ site: 'default', user: { login: user.login, ...change } });
      await expect.poll(() => statusOf(client, user.basic), SOON).toBe(401);
    }
  });

  test('may come in Latin-1, and what is no attempt leaves no record', async () => {
    const user = await addUser({ password: 'pässwörd und mehr' });
    const failures = async () => (await api.audit.listRecords({ type: 'user.loginFailed' })).records;
    await clientOf().send('GET', '/files/', basic('nobody\r\n{"forged"}:x'));
    await waitFor('the record', async () => (await failures())[0].event.actor.user.startsWith('nobody'));
    const before = await failures();
    await once(connect(site.port, '127.0.0.1').end().resume(), 'close');
    expect(await clientOf().send('GET', '/')).toMatchObject({ status: 200, text: expect.stringContaining('/files/') });
    expect(await clientOf().send('PUT', '/files/a', {}, 'x')).toMatchObject({
      status: 401,
      headers: { 'www-authenticate': expect.stringMatching(/^Basic .*UTF-8.*Bearer/) },
    });
    expect(await statusOf(clientOf(), { Authorization: 'Basic ???' })).toBe(400);
    expect(await statusOf(clientOf(), basic(`${user.login}:pässwörd und mehr`, 'latin1'))).toBe(200);
    await user.audited('user.loggedIn');
    expect(await failures()).toHaveLength(before.length);
    expect(instance.logs()).not.toMatch(/^\{"forged|pässwörd/m);
  });
});

test('an idle connection is closed, but not one that waits for the storage', async () => {
  const user = await addUser({ settings: { idleTimeout: { seconds: 1n } } });
  site.storage.set({ bytesPerSecond: 1 });
  onTestFinished(() => site.storage.set({}));
  expect((await keptAlive().send('PUT', '/files/a', user.basic, 'abc')).status).toBe(201);
  expect((await user.audited('user.loggedOut'))[0].reason).toBe('timeout');
});

describe('a token', () => {
  test('stands for the password until it is revoked, and cannot get another', async () => {
    const [user, client, other] = [await addUser(), keptAlive(), keptAlive()];
    const token = bearer((await user.send('POST', '/token')).json.token);
    expect([await statusOf(client, token), await statusOf(other, token)]).toEqual([200, 200]);
    expect((await client.send('POST', '/token', token)).status).toBe(403);
    expect((await client.send('DELETE', '/token', token)).status).toBe(204);
    expect(await client.send('GET', '/files/', token)).toMatchObject({
      status: 401,
      headers: { 'www-authenticate': expect.stringMatching(/^Bearer .*invalid_token/) },
    });
    await expect.poll(() => statusOf(other, token), SOON).toBe(401);
  });

  test('ends on time, on an open connection too', async () => {
    const [user, client] = [await addUser({ settings: { tokenLifetime: { seconds: 2n } } }), keptAlive()];
    const { token, expiresAt } = (await user.send('POST', '/token')).json;
    expect(await statusOf(client, bearer(token))).toBe(200);
    await waitFor('its end', () => Date.now() > Date.parse(expiresAt));
    expect(await statusOf(client, bearer(token))).toBe(401);
  });
});

test("another origin's page can link to a file, and do nothing else", async () => {
  const user = await addUser();
  user.plant('a');
  const foreign = { 'Sec-Fetch-Site': 'cross-site', Origin: 'https://elsewhere.example' };
  const cases: [string, string, Record<string, string>, number][] = [
    ['POST', '/token', { ...foreign, 'Sec-Fetch-Dest': 'document' }, 403],
    ['POST', '/token', { Origin: 'null' }, 403],
    ['POST', '/token', { Origin: site.url.replace('https', 'http') }, 403],
    ['DELETE', '/files/a', { 'Sec-Fetch-Site': 'same-site' }, 403],
    ['GET', '/files/a', { ...foreign, 'Sec-Fetch-Dest': 'script' }, 403],
    ['GET', '/files/a', { ...foreign, 'Sec-Fetch-Dest': 'document' }, 200],
    ['OPTIONS', '/files/a', { ...foreign, 'Access-Control-Request-Method': 'DELETE' }, 204],
    ['POST', '/files/a', { 'X-HTTP-Method-Override': 'DELETE' }, 405],
    ['POST', '/token', { Origin: site.url }, 201],
    ['DELETE', '/files/a', { 'Sec-Fetch-Site': 'same-origin' }, 204],
  ];
  for (const [method, path, headers, status] of cases) {
    const reply = await user.send(method, path, headers);
    expect([reply.status, reply.headers['access-control-allow-origin']], JSON.stringify(headers)).toEqual([
      status,
      undefined,
    ]);
  }
});

describe('a client certificate', () => {
  async function newCertificate(commonName: string, { trusted = true } = {}) {
    const { privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
    const validity = { notBefore: new Date(Date.now() - 60_000), notAfter: new Date(Date.now() + 3_600_000) };
    const cert = (await selfSign(privateKey, { subject: { commonName }, alternativeNames: [] }, validity)).toString();
    const trustedCertificate = { name: commonName, certificate: Buffer.from(cert) };
    if (trusted) await api.trustedCertificate.createTrustedCertificate({ site: 'default', trustedCertificate });
    return { cert, key: privateKey.export({ type: 'pkcs8', format: 'pem' }) };
  }

  test('signs its user in as the mode says', async () => {
    await configure({ tls: { clientCertificates: 'optional' } });
    // For the certificate alone, with only the login, with the password, and for the password alone.
    const modes: [TlsSignIn, number[]][] = [
      [TlsSignIn.CERTIFICATE, [200, 200, 200, 401]],
      [TlsSignIn.PASSWORD, [401, 401, 200, 200]],
      [TlsSignIn.EITHER, [200, 200, 200, 200]],
      [TlsSignIn.BOTH, [401, 401, 200, 401]],
    ];
    const stranger = await addUser({ settings: { tlsSignIn: TlsSignIn.EITHER } });
    for (const [tlsSignIn, expected] of modes) {
      const holder = clientOf({}, await newCertificate(`mode-${tlsSignIn}`));
      const user = await addUser({ certificates: [`mode-${tlsSignIn}`], settings: { tlsSignIn } });
      if (tlsSignIn === TlsSignIn.CERTIFICATE)
        await waitFor('the setting', async () => (await statusOf(holder)) === 200);
      const attempts = [
        statusOf(holder),
        statusOf(holder, basic(`${user.login}:`)),
        statusOf(holder, user.basic),
        statusOf(user),
      ];
      expect([await Promise.all(attempts), await statusOf(holder, basic(`${stranger.login}:`))]).toEqual([
        expected,
        401,
      ]);
    }
  });

  test('from an intermediate authority stays trusted when its TLS session is resumed', async () => {
    function issue(name: string, issuer: string | undefined, isAuthority: boolean) {
      const key = `-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout ${name}.key`;
      const by = issuer ? ` -CA ${issuer}.crt -CAkey ${issuer}.key` : '';
      const line = `req -x509 ${key} -subj /CN=${name} -out ${name}.crt -addext basicConstraints=critical,CA:${isAuthority}${by}`;
      execFileSync('openssl', line.split(' '), { cwd: site.local, stdio: 'pipe' });
      return readFileSync(join(site.local, `${name}.crt`));
    }
    const [root, middle, own] = [
      issue('root', undefined, true),
      issue('middle', 'root', true),
      issue('own', 'middle', false),
    ];
    const trustedCertificate = { name: 'root', certificate: root };
    await api.trustedCertificate.createTrustedCertificate({ site: 'default', trustedCertificate });
    const user = await addUser();
    await configure({ tls: { clientCertificates: 'required' } });
    await expect.poll(() => statusOf(user), SOON).toBe(403);
    const [cert, key] = [Buffer.concat([own, middle]), readFileSync(join(site.local, 'own.key'))];
    const client = clientOf(user.basic, { agent: new Agent(), cert, key });
    async function visit() {
      const { request, reply } = client.begin('GET', '/files/');
      const [{ socket }] = await once(request.end(), 'response');
      return [socket.isSessionReused(), (await reply).status];
    }
    expect([await visit(), await visit()]).toEqual([
      [false, 200],
      [true, 200],
    ]);
  });

  test('is demanded before any request is acted on, and stops counting on an open connection with its trust', async () => {
    const user = await addUser();
    const [trusted, unknown] = [
      keptAlive(await newCertificate('known')),
      clientOf({}, await newCertificate('unknown', { trusted: false })),
    ];
    await configure({ tls: { clientCertificates: 'required' } });
    onTestFinished(async () => {
      await configure({ tls: { clientCertificates: 'none' } });
      await waitFor('the setting', async () => (await statusOf(user)) === 200);
    });
    await expect.poll(async () => (await user.send('GET', '/')).text, SOON).toContain('none was given');
    expect((await unknown.send('PUT', '/files/a', user.basic, 'x')).status).toBe(403);
    expect((await trusted.send('PUT', '/files/a', user.basic, 'x')).status).toBe(201);
    await api.trustedCertificate.deleteTrustedCertificate({ site: 'default', name: 'known' });
    await expect.poll(() => statusOf(trusted, user.basic), SOON).toBe(403);
  });
});

test("plain HTTP is off until it is switched on, and the site's options apply without a restart", async () => {
  const user = await addUser();
  const plain = clientOf(user.basic, { protocol: 'http:', port: instance.ports.http });
  const secure = keptAlive();
  const redirect = async () => (await plain.send('PUT', '/files/a%20b?c', {}, 'x')).headers.location;
  await expect(statusOf(plain)).rejects.toThrow('ECONNREFUSED');
  expect((await secure.send('GET', '/')).headers['strict-transport-security']).toBeUndefined();

  await configure({ http: { enabled: true }, httpOptions: { hsts: true } });
  await expect.poll(() => statusOf(plain), SOON).toBe(200);
  const upgrading = { Connection: 'Upgrade, HTTP2-Settings', Upgrade: 'h2c', 'HTTP2-Settings': '' };
  expect(
    (await plain.send('PUT', '/files/a', upgrading, 'plain')).headers['strict-transport-security'],
  ).toBeUndefined();
  expect([user.content('a'), (await user.audited('file.uploaded'))[0].actor.connection.protocol]).toEqual([
    'plain',
    'http',
  ]);
  expect((await secure.send('GET', '/')).headers['strict-transport-security']).toBe('max-age=31536000');
  const confined = await addUser({ settings: { protocols: { http: false } } });
  expect([await statusOf(plain, confined.basic), await statusOf(confined)]).toEqual([401, 200]);

  await configure({ httpOptions: { redirectToHttps: true } });
  await expect.poll(redirect, SOON).toBe(`${site.url}/files/a%20b?c`);
  expect((await plain.send('GET', '/', { Host: 'a@b/c' })).status).toBe(400);
  await configure({ httpOptions: { webServices: false } });
  await expect.poll(() => statusOf(secure, user.basic), SOON).toBe(403);
  for (const path of ['/uploads', '/token'])
    expect((await user.send('POST', path)).json.message).toContain('web services');
  expect((await user.send('GET', '/')).status).toBe(200);
  await configure({ httpOptions: { domain: 'files.example.com:443' } });
  await expect.poll(redirect, SOON).toBe('https://files.example.com/files/a%20b?c');
  expect(instance.logs('gateway')).not.toMatch(new RegExp(`"level":"error"|${PASSWORD}`));
});
