// The engine alone, for what a whole instance cannot show quickly: short limits, IPv6 and streams that are no sockets.
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type AddressInfo, type Socket } from 'node:net';
import { posix } from 'node:path';
import { Duplex } from 'node:stream';
import { createSecureContext } from 'node:tls';
import { trueAddressesOf } from '@quayside/proxy-protocol';
import { describe, expect, onTestFinished, test } from 'vitest';
import { DEFAULT_LIMITS, FtpConnection, SocketNetwork, type DataNetwork, type FtpFiles, type Limits } from './index.ts';
import { openSocket, RawClient, readAll, write } from './testing/raw-client.ts';

const selfSigned = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -keyout - -out -';
const pem = execFileSync('openssl', selfSigned.split(' '), { stdio: 'pipe' });
const contextOptions = { cert: pem, key: pem };
const content = randomBytes(3_000_001);

function tunnelled(socket: Duplex) {
  const stream = new Duplex({
    read: () => void socket.resume(),
    write: (chunk, _, done) => void socket.write(chunk, done),
    final: (done) => void socket.end(done),
    destroy: (error, done) => done(socket.destroy() && error),
  });
  socket.on('data', (bytes) => stream.push(bytes) || socket.pause());
  socket.on('end', () => stream.push(null)).on('error', (error) => stream.destroy(error));
  return stream.on('error', () => undefined);
}

async function serve({ host = '127.0.0.1', limits = {} as Partial<Limits>, tunnels = false } = {}) {
  const stored = new Map<string, Buffer>();
  const unexpected: unknown[] = [];
  const nothing = async () => undefined;
  const files: Partial<FtpFiles> = {
    absolute: (path, from = '/') => posix.resolve(from, path),
    stat: () => Promise.reject(new Error('/secret/place is broken')),
    async openUpload(path) {
      const chunks: Buffer[] = [];
      return {
        replaces: stored.has(path),
        isAllOwn: true,
        size: () => chunks.reduce((sum, { length }) => sum + length, 0),
        write: async (bytes) => void chunks.push(Buffer.from(bytes)),
        commit: async () => void stored.set(path, Buffer.concat(chunks)),
        truncate: nothing,
        interrupt: nothing,
        discard: nothing,
      };
    },
    async openDownload(path) {
      const file = stored.get(path)!;
      return { size: file.length, read: async (to, at) => file.copy(to, 0, at), close: nothing, interrupt: nothing };
    },
  };
  const user = { files, permissions: () => ({}) } as never;
  const direct = new SocketNetwork({ host });
  const relay: DataNetwork = {
    listen: (accept) => direct.listen((stream, address) => accept(tunnelled(stream), address)),
    connect: async (...target) => tunnelled(await direct.connect(...target)),
  };
  const switches = { implicit: false, requestCert: false, requireResumption: false, allowClearCommands: false };
  const options = {
    allowPlain: true,
    asciiNames: false,
    listingsInUtc: true,
    limits: { ...DEFAULT_LIMITS, ...limits },
    tls: { ...switches, allowClearData: false, contextOptions, secureContext: createSecureContext(contextOptions) },
  };
  const driver = {
    admit: nothing,
    signIn: async (_: string, password?: string) => (password === 'right' ? user : ('refused' as const)),
    startAgain() {},
    unexpectedError: (error: unknown) => void unexpected.push(error),
  };
  const connections: FtpConnection[] = [];
  async function accept(socket: Socket) {
    const [addresses, stream] = [(await trueAddressesOf(socket))!, tunnels ? tunnelled(socket) : socket];
    connections.push(new FtpConnection(stream, addresses, options, driver, tunnels ? relay : direct));
  }
  const server = createServer((socket) => void accept(socket));
  await once(server.listen(0, host), 'listening');
  onTestFinished(() => connections.forEach((each) => each.close('over')));
  onTestFinished(() => void server.close());
  const client = await RawClient.open({ host, port: (server.address() as AddressInfo).port });
  await client.reply();
  return { client, stored, unexpected, connections, signIn: () => client.must('USER u', 'PASS right', 'TYPE I') };
}

describe.each([
  ['sockets', false],
  ['tunnels', true],
])('over %s', (_, tunnels) => {
  test.each(['TLSv1.2', 'TLSv1.3'] as const)('an upload by %s is whole only with close_notify', async (maxVersion) => {
    const { client, stored, signIn } = await serve({ tunnels });
    await client.secure({ maxVersion });
    await signIn();
    for (const size of [0, 1, 16_384, 70_000, 2 ** 21 + 65_536, content.length]) {
      const bytes = content.subarray(0, size);
      expect(await client.put('STOR whole', bytes)).toMatch(/^226/);
      expect((await client.get('RETR whole')).equals(bytes)).toBe(true);
      const { tcp, socket } = await client.begin('STOR cut');
      await write(socket.resume(), bytes);
      tcp.end();
      expect(await client.reply()).toMatch(/^426 .*close_notify/);
    }
    expect([...stored.keys()]).toEqual(['/whole']);
  });
});

test.each([false, true])('a reset is never an end, even right behind the data (TLS: %s)', async (isSecure) => {
  const { client, stored, signIn } = await serve();
  if (isSecure) await client.secure();
  await signIn();
  for (const size of [0, 10, 5000, 200_000]) {
    const { tcp, socket } = await client.begin('STOR cut');
    await client.send('STAT');
    socket.write(content.subarray(0, size));
    tcp.resetAndDestroy();
    expect(await client.reply()).toMatch(/^426 .*broke/);
  }
  expect(stored.size).toBe(0);
});

test('a damaged TLS record fails the upload', async () => {
  const { client, stored, signIn } = await serve();
  await client.secure();
  await signIn();
  const { tcp, socket } = await client.begin('STOR cut');
  await write(socket.resume(), 'begun');
  tcp.write(Buffer.concat([Buffer.from('1703030020', 'hex'), Buffer.alloc(32)]));
  expect([await client.reply(), stored.size]).toEqual([expect.stringMatching(/^426/), 0]);
});

test('IPv6 works with EPSV and EPRT', async () => {
  const { client, signIn } = await serve({ host: '::1' });
  await signIn();
  expect(await client.send('PASV')).toMatch(/^425 .*EPSV/);
  expect(await client.send('EPSV 1')).toMatch(/^522 .*\(2\)/);
  expect(await client.put('STOR a', 'six')).toMatch(/^226/);
  const active = createServer();
  await once(active.listen(0, '::1'), 'listening');
  const received = once(active, 'connection').then(([socket]) => readAll(socket));
  await client.must(`EPRT |2|::1|${(active.address() as AddressInfo).port}|`, 'RETR a');
  expect([String(await received), await client.reply()]).toEqual(['six', expect.stringMatching(/^226/)]);
  active.close();
});

test('the time before sign-in is limited, also within a handshake and after REIN', async () => {
  const limits = { signInMs: 1000 };
  const [silent, shaking, again] = await Promise.all([serve({ limits }), serve({ limits }), serve({ limits })]);
  await Promise.all([shaking.client.must('AUTH TLS'), again.signIn()]);
  expect(await silent.client.reply()).toMatch(/^421 No sign-in within/);
  expect(await shaking.client.reply()).toBe('closed');
  await again.client.must('PWD', 'REIN');
  expect(await again.client.reply()).toMatch(/^421 No sign-in within/);
});

test('failures and commands before sign-in are limited, and REIN forgives neither', async () => {
  const [{ client }, talker] = [await serve(), await serve()];
  for (let attempt = 0; attempt < 6; attempt++) {
    await client.must('REIN', 'USER u');
    expect(await client.send('PASS wrong')).toMatch(/^530/);
  }
  expect([await client.reply(), await client.reply()]).toEqual(['421 Too many failed sign-ins', 'closed']);
  for (let count = 0; count < 100; count++) await talker.client.must('REIN');
  expect(await talker.client.send('NOOP')).toMatch(/^421 Too many commands/);
});

test('the wait for a data connection and for its handshake is limited', async () => {
  const { client, signIn } = await serve({ limits: { dataConnectionMs: 200 } });
  await client.secure();
  await signIn();
  const port = await client.passivePort();
  await client.must('STOR a');
  expect(await client.reply()).toMatch(/^425 No data connection/);
  await expect(openSocket({ port })).rejects.toThrow('ECONNREFUSED');
  await openSocket({ port: await client.passivePort() });
  await client.must('STOR a');
  expect(await client.reply()).toMatch(/^425 The TLS handshake/);
});

test('an unexpected error is logged, and the client does not hear its text', async () => {
  const { client, signIn, unexpected } = await serve();
  await signIn();
  expect(await client.send('SIZE a')).toBe('451 The server could not finish the command');
  expect(unexpected).toEqual([new Error('/secret/place is broken')]);
});

test.each([false, true])('thousands of pipelined commands are all answered (TLS: %s)', async (isSecure) => {
  const { client, signIn } = await serve();
  if (isSecure) await client.secure();
  await signIn();
  client.socket.write(`${'FEAT\r\nCLNT name\r\n'.repeat(10_000)}QUIT\r\n`);
  let count = 0;
  while (!(await client.reply()).startsWith('221')) count++;
  expect(count).toBe(20_000);
});
