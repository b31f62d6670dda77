import { once } from 'node:events';
import { createServer as createTcpServer, type AddressInfo } from 'node:net';
import { create } from '@bufbuild/protobuf';
import { credentials, ServerCredentials } from '@grpc/grpc-js';
import { ReplicaService } from '@quayside/contracts/node/v1/replica';
import { expect, onTestFinished, test, vi } from 'vitest';
import { openBalancedChannel } from './balancing.ts';
import { createClient } from './client.ts';
import { declineIfOthersMayServe, invokeWithFailover } from './failover.ts';
import { addService, createServer, listen, stopServer } from './server.ts';

async function startReplica(node: string) {
  const probe = createTcpServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const address = { host: '127.0.0.1', port: (probe.address() as AddressInfo).port };
  await once(probe.close(), 'close');
  const server = createServer();
  const replica = {
    address,
    server,
    isDraining: false,
    work: vi.fn(async () => undefined),
    kill: () => stopServer(server, Promise.resolve()),
  };
  addService(server, ReplicaService, async (method, call) => {
    if (replica.isDraining) declineIfOthersMayServe(call);
    await replica.work();
    return create(method.output, { replica: { node } });
  });
  await listen(server, address, ServerCredentials.createInsecure());
  onTestFinished(replica.kill);
  return replica;
}

/** `read` is safe to repeat, and `change` is not. Both give the name of the replica that answered. */
async function startPair() {
  const [a, b] = [await startReplica('a'), await startReplica('b')];
  const options = { 'grpc.enable_http_proxy': 0 };
  const channel = openBalancedChannel('the pair', [a.address, b.address], credentials.createInsecure(), options);
  onTestFinished(() => channel.grpc.close());
  const client = createClient(ReplicaService, channel, { waitForReady: true }, invokeWithFailover);
  const read = async () => (await client.getReplica({})).replica?.node;
  const change = async () => (await client.drainReplica({})).replica?.node;
  await expect.poll(async () => new Set([await read(), await read()]).size, { timeout: 20_000 }).toBe(2);
  for (const each of [a, b]) each.work.mockClear();
  return { a, b, read, change };
}

test('a replica that stops finishes its calls, and the next go to the other', async () => {
  const { a, change } = await startPair();
  const mayFinish = Promise.withResolvers<undefined>();
  a.work.mockReturnValue(mayFinish.promise);
  const running = Promise.all([change(), change()]);
  await vi.waitUntil(() => a.work.mock.calls.length > 0, 20_000);
  const stopped = stopServer(a.server, new Promise(() => undefined));
  const answersSoon = () => Promise.race([change(), new Promise((resolve) => setTimeout(resolve, 200))]);
  await expect.poll(() => Promise.all([answersSoon(), answersSoon()]), { timeout: 8000 }).toEqual(['b', 'b']);
  mayFinish.resolve(undefined);
  expect((await running).join('')).toMatch(/ab|ba/);
  await stopped;
});

test('when a replica dies in a call, a read is repeated on the other, and a change is not', async () => {
  const { a, b, read, change } = await startPair();
  a.work.mockReturnValue(new Promise(() => undefined));
  const reads = Promise.all([read(), read()]);
  const changes = Promise.all([change(), change()].map((call) => call.catch(({ code }) => code)));
  await vi.waitUntil(() => a.work.mock.calls.length === 2, 20_000);
  await a.kill();
  expect(await reads).toEqual(['b', 'b']);
  expect(new Set(await changes)).toEqual(new Set(['b', 'unavailable']));
  expect(b.work).toHaveBeenCalledTimes(3);
});

test('a replica that drains gets no call, unless all do', async () => {
  const { a, b, change } = await startPair();
  a.isDraining = true;
  for (let call = 0; call < 4; call++) expect(await change()).toBe('b');
  b.isDraining = true;
  expect(await change()).toMatch(/a|b/);
  expect(a.work.mock.calls.length + b.work.mock.calls.length).toBe(5);
});
