import { once } from 'node:events';
import { createServer, type AddressInfo, type Socket } from 'node:net';
import { expect, test } from 'vitest';
import { openSocket } from '../testing/raw-client.ts';
import { onBytes } from './socket-internals.ts';

test('what a socket holds comes first, and later reads need no memory of their own', async () => {
  const server = createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const accepted = once(server, 'connection');
  const client = await openSocket({ port: (server.address() as AddressInfo).port });
  const [socket] = (await accepted) as [Socket];
  server.close();
  client.write('early');
  await once(socket, 'readable');
  const reads: [string, boolean][] = [];
  onBytes(socket, (bytes) => reads.push([String(bytes), bytes.buffer.byteLength > 65_536]));
  client.end('late');
  await once(socket, 'end');
  expect(reads).toEqual([
    ['early', false],
    ['late', true],
  ]);
});
