import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { QuaysideError } from '@quayside/errors';
import { WINDOW_BYTES } from '@quayside/ssh';
import { expect, test } from 'vitest';
import { MemoryDriver } from './testing/memory-driver.ts';
import { NEW_FILE, Open, packet, RawClient } from './testing/raw-client.ts';
import { startServer } from './testing/test-server.ts';
import { MAX_DATA_BYTES, PacketType } from './packet-types.ts';
import { SftpSession } from './session.ts';

const MiB = 1024 * 1024;
const patiently = { timeout: 30_000 };

async function connect() {
  const server = await startServer();
  return { ...server, client: await RawClient.connect(server.account) };
}

test('pipelined requests have the results of one at a time, and are answered in order', async () => {
  const { client, driver } = await connect();
  driver.beforeWrite = (offset) => sleep(offset === 0 ? 30 : 0);
  const handle = await client.open('a', NEW_FILE | Open.read);
  const results = await Promise.all([
    client.write(handle, 0, 'aaaa'),
    client.write(handle, 2, 'bb'),
    client.read(handle, 0, 10).then(String),
    client.write(handle, 4, 'c'),
    client.close(handle),
    client.status(PacketType.rename, 'a', 'b').then(({ code }) => code),
    client.status(PacketType.stat, 'a').then(({ code }) => code),
  ]);
  expect(results).toEqual([0, 0, 'aabb', 0, 0, 0, 2]);
  expect(String(driver.files.get('/b'))).toBe('aabbc');
  expect(client.answeredIds).toEqual(client.answeredIds.toSorted((a, b) => a - b));
});

test('slow storage holds the client back by the window, and waiting writes are gathered', async () => {
  const { client, driver } = await connect();
  const storage = Promise.withResolvers<void>();
  driver.beforeWrite = () => storage.promise;
  const content = randomBytes(3 * WINDOW_BYTES);
  const handle = await client.open('big', NEW_FILE);
  const writes = [];
  for (let at = 0; at < content.length; at += 32_768)
    writes.push(client.write(handle, at, content.subarray(at, at + 32_768)));
  await expect.poll(() => client.channel.outgoing.window, patiently).toBe(0);
  // A round trip on the same connection: any window that the server meant to give has arrived by its end.
  await new Promise((resolve) => client.ssh.exec('true', resolve));
  expect(client.channel.outgoing.window).toBe(0);
  expect(client.channel.writableLength).toBeGreaterThan(content.length - WINDOW_BYTES - MiB);
  storage.resolve();
  expect(new Set(await Promise.all(writes))).toEqual(new Set([0]));
  await client.close(handle);
  expect(driver.files.get('/big')?.equals(content)).toBe(true);
  expect(Math.max(...driver.writes)).toBe(MiB);
});

test('a client that does not read makes the server stop reading the file', async () => {
  const driver = new MemoryDriver();
  driver.files.set('/big', Buffer.alloc(MiB));
  let isRead = true;
  const channel = { send: (bytes, start) => (isRead ? bytes.length : start), release: () => {}, exit: () => {} };
  const session = new SftpSession(channel, driver, 1, {
    malformed: expect.unreachable,
    unexpectedError: expect.unreachable,
  });
  session.receive(Buffer.concat([packet(PacketType.init, 3), packet(PacketType.open, 1, 'big', Open.read, 0)]));
  await nextTurn();
  isRead = false;
  for (let id = 0; id < 500; id++) session.receive(packet(PacketType.read, id, '0000', 0n, MAX_DATA_BYTES));
  await nextTurn();
  expect(driver.reads).toHaveLength(9);
  isRead = true;
  session.advance();
  await expect.poll(() => driver.reads.length, patiently).toBe(500);
});

test('reads overlap, and each is filled although storage gives less at a time', async () => {
  const { client, driver } = await connect();
  const content = randomBytes(MiB);
  driver.files.set('/a', content);
  driver.longestRead = 10_000;
  const fourth = Promise.withResolvers<void>();
  driver.beforeRead = async (offset) => (offset === 3 * MAX_DATA_BYTES ? fourth.resolve() : fourth.promise);
  const handle = await client.open('a', Open.read);
  const parts = await Promise.all(
    [0, 1, 2, 3, 4, 5].map((index) => client.read(handle, index * MAX_DATA_BYTES, 2 ** 31)),
  );
  expect(parts.pop()).toBeUndefined();
  expect(Buffer.concat(parts).equals(content)).toBe(true);
});

test('after a failed write, CLOSE fails and the file is not published', async () => {
  const { client, driver } = await connect();
  driver.beforeWrite = async (offset) => {
    if (offset === 10) throw new QuaysideError('noSpace', 'the disk is full');
  };
  const handle = await client.open('a', NEW_FILE);
  const [, , closed] = await Promise.all([
    client.write(handle, 10, 'x'),
    client.write(handle, 0, 'y'),
    client.status(PacketType.close, handle),
  ]);
  expect(closed).toEqual({ code: 4, message: 'the disk is full' });
  expect([driver.files.size, driver.abandoned]).toEqual([0, ['/a']]);
});

test('the text of an unexpected error goes to the log and not to the client', async () => {
  const { client, driver, unexpected } = await connect();
  const error = new Error('EIO /srv/private');
  driver.stat = () => Promise.reject(error);
  expect((await client.status(PacketType.stat, 'a')).message).toBe("internal error; the server's log has the cause");
  expect(unexpected).toEqual([error]);
});

test('a client that leaves right after CLOSE has its file, and one left open is abandoned', async () => {
  const { client, driver, connections } = await connect();
  const [whole, half] = [await client.open('whole', NEW_FILE), await client.open('half', NEW_FILE)];
  driver.beforeWrite = () => sleep(20);
  void client.write(half, 0, 'h');
  void client.write(whole, 0, 'w');
  void client.close(whole);
  client.ssh.end();
  await connections[0].ended;
  expect([[...driver.files.keys()], driver.abandoned]).toEqual([['/whole'], ['/half']]);
});

test('the end of input is answered with every reply, exit status 0 and EOF', async () => {
  const { client } = await connect();
  const reply = client.status(PacketType.stat, 'missing');
  const [exit, eof] = [once(client.channel, 'exit'), once(client.channel, 'end')];
  client.channel.eof();
  expect([(await reply).code, await exit, await eof]).toEqual([2, [0], []]);
});

test('wrong requests are refused with the cause, and the connection goes on', async () => {
  const { account } = await startServer({}, {}, { openHandles: 1 });
  const client = await RawClient.connect(account);
  const handle = await client.open('a', NEW_FILE);
  const refusals = await Promise.all([
    client.status(PacketType.open, 'b', NEW_FILE, 0),
    client.status(PacketType.close, 'none'),
    client.status(PacketType.readdir, handle),
    client.status(PacketType.read, handle, 2n ** 63n, 1),
    client.status(PacketType.stat, Buffer.from('caf\xe9', 'latin1')),
    client.status(PacketType.stat, 'a\0b'),
    client.status(PacketType.extended, 'unknown@example.com'),
    client.status(99),
  ]);
  expect(refusals.map(({ code, message }) => `${code} ${message}`)).toEqual([
    '4 1 files and folders are open; close some first',
    '4 the handle is not open',
    '4 the handle is that of a file',
    '4 the offset or size is too large',
    '4 the name is not UTF-8; set the client to send names as UTF-8',
    '4 the name holds a NUL character',
    '8 this server does not support that request',
    '8 this server does not support that request',
  ]);
  expect(await client.close(handle)).toBe(0);
});
