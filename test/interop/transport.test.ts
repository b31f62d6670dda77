import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { connect } from 'node:net';
import { duplexPair } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { encode, SshServer } from '@quayside/ssh';
import { DEFAULT_ALGORITHMS, KNOWN_ALGORITHMS } from '@quayside/ssh/algorithms';
import ssh2 from 'ssh2';
import { describe, expect, test } from 'vitest';
import { MemoryDriver } from '../../libs/sftp/src/testing/memory-driver.ts';
import { connectSsh, NEW_FILE, Open, RawClient } from '../../libs/sftp/src/testing/raw-client.ts';
import { acceptedWith, keys, startServer } from '../../libs/sftp/src/testing/test-server.ts';

const BLOCK = 100_000;

async function roundTrip(client: RawClient, blocks: number) {
  const parts = Array.from({ length: blocks }, () => randomBytes(BLOCK));
  const upload = await client.open('a', NEW_FILE);
  await Promise.all([...parts.map((part, index) => client.write(upload, index * BLOCK, part)), client.close(upload)]);
  const download = await client.open('a', Open.read);
  const read = await Promise.all(parts.map((_, index) => client.read(download, index * BLOCK, BLOCK)));
  return Buffer.concat(read).equals(Buffer.concat(parts));
}

function sendRaw(ssh, payload: Buffer) {
  const cipher = ssh._protocol._cipher;
  const packet = cipher.allocPacket(payload.length);
  packet.set(payload, 5);
  cipher.encrypt(packet);
}

describe('transport', () => {
  test.each([
    ['aes128-gcm@openssh.com', 'hmac-sha2-256'],
    ['chacha20-poly1305@openssh.com', 'hmac-sha2-256'],
    ['aes128-ctr', 'hmac-sha2-256'],
    ['aes256-ctr', 'hmac-sha2-512-etm@openssh.com'],
  ])('carries files both ways through new keys, with %s and %s', async (cipher, hmac) => {
    const { account } = await startServer({ rekeyBytes: 1024 * 1024 });
    const client = await RawClient.connect({ ...account, algorithms: { cipher: [cipher], hmac: [hmac] } });
    let exchanges = 0;
    client.ssh.on('handshake', () => exchanges++);
    expect(await roundTrip(client, 60)).toBe(true);
    expect(exchanges).toBeGreaterThan(0);
  });

  const opted = Object.entries({ keyExchanges: 'kex', ciphers: 'cipher', macs: 'hmac' }).flatMap(([kind, field]) =>
    KNOWN_ALGORITHMS[kind]
      .filter((name) => !DEFAULT_ALGORITHMS[kind].includes(name))
      .map((name) => ({ kind, field, name })),
  );
  test.each(opted)('$name works, but only where it is asked for', async ({ kind, field, name }) => {
    const algorithms = { cipher: ['aes256-ctr'], [field]: [name] };
    await expect(connectSsh({ ...(await startServer()).account, algorithms })).rejects.toThrow('no matching');
    const { account } = await startServer({}, {}, { [kind]: [name] });
    expect(await roundTrip(await RawClient.connect({ ...account, algorithms }), 3)).toBe(true);
  });

  test('runs on a stream that is no socket', async () => {
    const [sock, served] = duplexPair();
    const server = await SshServer.create({ hostKeys: [keys[0].privateKey] });
    server.serve(served, {
      acceptsKey: async () => false,
      signIn: async () => acceptedWith(new MemoryDriver()),
      unexpectedError: expect.unreachable,
    });
    using client = await RawClient.connect({ sock, username: 'ada', password: 'any' });
    expect(await roundTrip(client, 30)).toBe(true);
  });

  test('reads an identification line that arrives in pieces', async () => {
    const { port, connections } = await startServer();
    const socket = connect({ port, host: '127.0.0.1', noDelay: true }).resume();
    for (const piece of ['SSH-', '2.0-', 'slow', '_1', '\r\n']) await sleep(20, socket.write(piece));
    await expect.poll(() => connections[0]?.clientVersion, { timeout: 30_000 }).toBe('SSH-2.0-slow_1');
  });

  test('a damaged key exchange with more packets behind it ends that connection only', async () => {
    const { account, connections } = await startServer();
    const client = await RawClient.connect({ ...account, algorithms: { cipher: ['chacha20-poly1305@openssh.com'] } });
    client.ssh._sock.cork();
    client.ssh._protocol.rekey();
    sendRaw(client.ssh, encode(30, ['short']));
    sendRaw(client.ssh, encode(2, ['']));
    client.ssh._sock.uncork();
    expect((await connections[0].ended).error.message).toContain('Error while computing DH secret');
    expect(await roundTrip(await RawClient.connect(account), 1)).toBe(true);
  });

  test('drops a client that answers no keep-alive', async () => {
    const { account, connections } = await startServer({ keepAliveMs: 50, missedKeepAlives: 2 });
    (await connectSsh(account))._sock.pause();
    expect((await connections[0].ended).reason).toBe('timeout');
  });

  test('refuses commands, forwarding and channels over the limit, and goes on', async () => {
    const { account } = await startServer({ channels: 2 });
    const client = await RawClient.connect(account);
    const outcome = (start) => new Promise((resolve) => start((error) => resolve(error?.message)));
    expect(await outcome((done) => client.ssh.forwardOut('127.0.0.1', 1, '127.0.0.1', account.port, done))).toContain(
      'file transfer only',
    );
    expect(await outcome((done) => client.ssh.sftp(done))).toBeUndefined();
    expect(await outcome((done) => client.ssh.sftp(done))).toContain('may have 2 channels');
    expect(await roundTrip(client, 1)).toBe(true);
  });
});

describe('before sign-in', () => {
  /** Connects, and stops short of the first attempt. */
  function unsigned(port: number) {
    const ssh = new ssh2.Client().on('error', () => undefined);
    return new Promise((resolve) =>
      ssh.connect({ host: '127.0.0.1', port, username: 'ada', authHandler: () => resolve(ssh) }),
    );
  }

  test('time is limited', async () => {
    const { port, connections } = await startServer({ signInMs: 50 });
    await once(connect(port, '127.0.0.1').resume(), 'close');
    expect((await connections[0].ended).reason).toBe('timeout');
  });

  test.each([
    ['sent too much', (ssh) => Array.from({ length: 20 }, () => sendRaw(ssh, encode(2, [Buffer.alloc(30_000)])))],
    ['cannot be exchanged again', (ssh) => ssh._protocol.rekey()],
    ['channel was asked for before sign-in', (ssh) => sendRaw(ssh, encode(90, ['session', 0, 1000, 1000]))],
    ['answer came with no question', (ssh) => sendRaw(ssh, encode(61, [1, 'right']))],
  ])('a connection ends with "%s"', async (message, act) => {
    const { port, connections } = await startServer();
    act(await unsigned(port));
    expect((await connections[0].ended).error.message).toContain(message);
  });

  test('wrong passwords are limited, and unknown keys do not count among them', async () => {
    const { port } = await startServer({ failedAttempts: 2 });
    const password = (text) => ({ type: 'password', username: 'ada', password: text });
    const probes = Array.from({ length: 10 }, () => ({ type: 'publickey', username: 'ada', key: keys[0].privateKey }));
    const attempt = (authHandler) => connectSsh({ port, username: 'ada', authHandler });
    await attempt([...probes, password('wrong'), password('right')]);
    await expect(attempt([password('wrong'), password('wrong'), password('right')])).rejects.toThrow(
      'too many sign-in attempts',
    );
  });

  test('half a sign-in counts only for its own login, and cannot be given twice', async () => {
    const asked = [];
    const signIn = async (login, credentials) => {
      asked.push([login, ...credentials.map(({ method }) => method)].join(' '));
      return credentials.length === 2 ? acceptedWith(new MemoryDriver()) : { outcome: 'incomplete' };
    };
    const { port } = await startServer({}, { acceptsKey: async () => true, signIn });
    const password = (username) => ({ type: 'password', username, password: 'right' });
    const key = { type: 'publickey', username: 'bob', key: keys[0].privateKey };
    await connectSsh({
      port,
      username: 'ada',
      authHandler: [password('ada'), password('ada'), key, key, password('bob')],
    });
    expect(asked).toEqual(['ada password', 'bob publickey', 'bob publickey password']);
  });

  test('an error of the authenticator is a refusal', async () => {
    const fail = () => Promise.reject(new Error('down'));
    const { account } = await startServer({}, { acceptsKey: fail, signIn: fail });
    await expect(connectSsh({ ...account, privateKey: keys[0].privateKey })).rejects.toThrow(
      'authentication methods failed',
    );
  });

  test.each([256, 384, 521] as const)('an ECDSA key of %i bits signs in', async (bits) => {
    const { port } = await startServer({}, { acceptsKey: async () => true });
    const privateKey = ssh2.utils.generateKeyPairSync('ecdsa', { bits }).private;
    expect(await roundTrip(await RawClient.connect({ port, username: 'ada', privateKey }), 1)).toBe(true);
  });

  test("a known key with another key's signature is refused", async () => {
    const { port, connections } = await startServer({}, { acceptsKey: async () => true });
    const [known, other] = [ssh2.utils.parseKey(keys[0].privateKey), ssh2.utils.parseKey(keys[1].privateKey)];
    known.sign = (data) => other.sign(data);
    const authHandler = [{ type: 'publickey', username: 'ada', key: known }];
    await expect(connectSsh({ port, username: 'ada', authHandler })).rejects.toThrow('authentication methods failed');
    expect((await connections[0].ended).lastKeyAttempt).toEqual({ login: 'ada', problem: 'the signature is wrong' });
  });
});
