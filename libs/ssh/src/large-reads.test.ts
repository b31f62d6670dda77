import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { PassThrough } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { useLargeReads } from './large-reads.ts';

test('a socket gives larger chunks, which stay valid, through pauses and to its end', async () => {
  const server = createServer().listen(0, '127.0.0.1');
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  const sent = randomBytes(20_000_000);
  connect(server.address().port, '127.0.0.1').end(sent);
  const [socket] = await once(server, 'connection');
  await nextTurn();
  expect(useLargeReads(socket)).toBe(true);

  const chunks = [];
  socket.on('data', (chunk) => {
    chunks.push(chunk);
    socket.pause();
    setImmediate(() => socket.resume());
  });
  await once(socket, 'end');
  expect(Buffer.concat(chunks).equals(sent)).toBe(true);
  expect(Math.max(...chunks.map(({ length }) => length))).toBeGreaterThan(65_536);
});

test('another stream is left alone', () => {
  expect(useLargeReads(new PassThrough())).toBe(false);
});
