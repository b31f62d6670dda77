import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { Duplex } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect as connectTls, createSecureContext } from 'node:tls';
import { selfSign } from '@quayside/certificates';
import { describe, expect, onTestFinished, test } from 'vitest';
import { LIMITS } from './limits.ts';
import { HttpServer } from './server.ts';

const PUT = 'PUT /files/a HTTP/1.1\r\nHost: x\r\n';
const GREET = 'GET / HTTP/1.1\r\nHost: x\r\n\r\n';

/** One connection to a server with short limits, one endless file to download, and a record of its upload. */
async function open({
  limits = {},
  tls,
  tunnelled = false,
}: { limits?: object; tls?: object; tunnelled?: boolean } = {}) {
  const file = { received: '', ends: [] };
  const end = (how) => async (reason) => {
    if (file.ends.length === 0) file.ends.push(reason ?? how);
  };
  const upload = {
    isAllOwn: true,
    write: async (chunks) => void (file.received += chunks.join('')),
    seal: async () => ({ sha256: '' }),
    commit: () => sleep(20).then(() => end('committed')()),
    interrupt: end('interrupted'),
  };
  const entry = { kind: 'file', size: 2 ** 40, modified: new Date() };
  const download = {
    entry,
    read: async (target) => target.length,
    close: end('closed'),
    interrupt: end('interrupted'),
  };
  const files = { stat: async () => entry, openUpload: async () => upload, openDownload: async () => download };
  const unexpected = [];
  const host = {
    policy: () => ({ webServices: true }),
    tls,
    signIn: async () => ({ files }),
    unexpectedError: (error) => unexpected.push(error),
  };
  const listener = createServer().listen(0, '127.0.0.1');
  await once(listener, 'listening');
  const client = connect(listener.address().port, '127.0.0.1').on('error', () => undefined);
  const [socket] = await once(listener, 'connection');
  listener.close();
  const stream = tunnelled ? Duplex.from({ readable: socket, writable: socket }) : socket;
  const { ended } = new HttpServer({ ...LIMITS, ...limits }).serve(stream, host);
  onTestFinished(() => {
    client.destroy();
    expect(unexpected).toEqual([]);
  });
  /** Sends the text, and gives all that comes until the server closes. */
  async function answerTo(text) {
    let answer = '';
    client.on('data', (chunk) => (answer += chunk)).write(text, 'latin1');
    await new Promise((closed) => client.once('close', closed));
    return answer;
  }
  return { client, ended, file, answerTo };
}

test.each([
  ['nonsense\r\n\r\n', /^HTTP\/1.1 400 .*not valid HTTP/s],
  [`GET / HTTP/1.1\r\nHost: x\r\nX: ${'x'.repeat(LIMITS.headBytes)}\r\n\r\n`, /^HTTP\/1.1 431 .*at most 32768 bytes/s],
  [`${PUT}Content-Length: 1\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n`, /^HTTP\/1.1 400 /],
  [`${PUT}Content-Length: 1\r\nContent-Length: 2\r\n\r\nab`, /^HTTP\/1.1 400 /],
  [`${PUT}Connection: close\r\nTransfer-Encoding: gzip, chunked\r\n\r\n0\r\n\r\n`, /^HTTP\/1.1 501 /],
  [`${PUT}Connection: close\r\nExpect: miracles\r\nContent-Length: 0\r\n\r\n`, /^HTTP\/1.1 417 /],
  ['GET / HTTP/1.1\r\nConnection: close\r\n\r\n', /^HTTP\/1.1 400 .*Host/s],
  [`${GREET}nonsense\r\n\r\n`, /^HTTP\/1.1 200 .*HTTP\/1.1 400 /s],
  ['GET / HTTP/1.0\r\n\r\n', /^HTTP\/1.1 200 /],
])('request %# gets its answer, and stores nothing', async (request, answer) => {
  const { answerTo, file } = await open();
  expect([await answerTo(request), file.ends]).toEqual([expect.stringMatching(answer), []]);
});

test('a body with a broken chunk is not committed', async () => {
  const { answerTo, file } = await open();
  expect(await answerTo(`${PUT}Transfer-Encoding: chunked\r\n\r\n2\r\nab\r\nzz\r\n`)).toMatch(/^HTTP\/1.1 400 /);
  expect(file.ends).toEqual(['aborted']);
});

test('a body that its client cuts off is kept, but not committed', async () => {
  const { client, file, ended } = await open();
  client.write(`${PUT}Transfer-Encoding: chunked\r\n\r\n2\r\nab\r\n`);
  await expect.poll(() => file.received).toBe('ab');
  client.end();
  expect([await ended, file.ends]).toEqual(['connectionLost', ['connectionClosed']]);
});

test.each([false, true])('pipelined requests are answered in order (tunnelled: %s)', async (tunnelled) => {
  const { answerTo, file } = await open({ tunnelled });
  const answer = await answerTo(`${PUT}Content-Length: 2\r\n\r\nab${GREET}GET /x HTTP/1.0\r\n\r\n`);
  expect([answer.match(/(?<=^HTTP\/1.1 )\d+/gm), file]).toEqual([
    ['201', '200', '404'],
    { received: 'ab', ends: ['committed'] },
  ]);
});

test('too many pipelined requests end the connection', async () => {
  const { answerTo, ended } = await open();
  expect([await answerTo(GREET.repeat(LIMITS.pipelined + 2)), await ended]).toEqual(['', 'error']);
});

test.each([
  ['a handshake', { limits: { handshakeMs: 50 }, tls: { options: {} } }, '', /^$/],
  ['a first request', { limits: { headMs: 200 } }, '', /^$/],
  ['a second request', { limits: { headMs: 200 } }, GREET, /^HTTP\/1.1 200 (?!.*408 )/s],
  ['the rest of the headers', { limits: { headMs: 200 } }, PUT, /^HTTP\/1.1 408 .*headers took/s],
  [
    'the rest of a body',
    { limits: { stalledBodyMs: 50 } },
    `${PUT}Content-Length: 9\r\n\r\nab`,
    /^HTTP\/1.1 408 .*body/s,
  ],
])('the wait for %s has a limit', async (_, options, sent, answer) => {
  const { answerTo, ended } = await open(options);
  expect([await answerTo(sent), await ended]).toEqual([expect.stringMatching(answer), 'timeout']);
});

test("the wait for a refused request's body has a limit", async () => {
  const { answerTo } = await open({ limits: { lingerMs: 50 } });
  expect(await answerTo('PUT /x HTTP/1.1\r\nHost: x\r\nContent-Length: 9\r\n\r\nab')).toMatch(
    /^HTTP\/1.1 404 .*Connection: close/s,
  );
});

test('a download that the client stops taking is given up', async () => {
  const { client, ended, file } = await open({ limits: { stalledResponseMs: 100 } });
  client.write('GET /files/a HTTP/1.1\r\nHost: x\r\n\r\n');
  expect([await ended, file.ends]).toEqual(['timeout', ['interrupted']]);
});

describe('with TLS', async () => {
  const { privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const validity = { notBefore: new Date(0), notAfter: new Date() };
  const cert = await selfSign(privateKey, { subject: { commonName: 'test' }, alternativeNames: [] }, validity);
  const key = privateKey.export({ type: 'pkcs8', format: 'pem' });
  const tls = {
    options: { secureContext: createSecureContext({ cert: cert.toString(), key }) },
    admit: async () => undefined,
  };

  async function openSecure({ tunnelled = false, ...options } = {}) {
    const opened = await open({ tls, tunnelled });
    const secure = connectTls({ socket: opened.client, rejectUnauthorized: false, ...options }).on(
      'error',
      () => undefined,
    );
    await once(secure, 'secureConnect');
    return { ...opened, secure };
  }

  test('a tunnelled stream is served like a socket', async () => {
    const { secure, file, ended } = await openSecure({ tunnelled: true });
    secure.write(`${PUT}Connection: close\r\nContent-Length: 2\r\n\r\nab`);
    expect((await secure.toArray()).join('')).toMatch(/^HTTP\/1.1 201 /);
    expect([await ended, file.received]).toEqual(['request', 'ab']);
  });

  test('a client without it, or with another protocol in mind, is turned away', async () => {
    expect(await (await open({ tls })).answerTo(GREET)).not.toContain('HTTP');
    await expect(openSecure({ ALPNProtocols: ['ftp'] })).rejects.toThrow('no application protocol');
  });

  test('a renegotiation ends the connection', async () => {
    const { secure, ended, file } = await openSecure({ maxVersion: 'TLSv1.2' });
    secure.write(`${PUT}Content-Length: 4\r\n\r\nab`);
    await expect.poll(() => file.received).toBe('ab');
    secure.renegotiate({}, () => secure.write('cd'));
    expect([await ended, file.ends]).toEqual(['connectionLost', ['connectionClosed']]);
  });
});

test('an old connection is closed after its next response', async () => {
  const { answerTo, ended } = await open({ limits: { keepAliveMs: 0 } });
  expect(await answerTo(GREET)).toMatch(/^HTTP\/1.1 200 .*Connection: close/s);
  expect(await ended).toBe('request');
});
