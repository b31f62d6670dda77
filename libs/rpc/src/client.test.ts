import { promises as dns } from 'node:dns';
import { once } from 'node:events';
import { createServer, type AddressInfo } from 'node:net';
import { credentials } from '@grpc/grpc-js';
import { expect, onTestFinished, test, vi } from 'vitest';
import { openChannel } from './client.ts';

test.each([
  ['asks DNS for no TXT record', {}, 0],
  ['would ask for one, left to the library', { 'grpc.service_config_disable_resolution': 0 }, 1],
])('a channel %s', async (_, options, lookups) => {
  const resolveTxt = vi.spyOn(dns, 'resolveTxt').mockResolvedValue([]);
  const server = createServer().listen(0, 'localhost');
  await once(server, 'listening');
  const address = `localhost:${(server.address() as AddressInfo).port}`;
  const { grpc } = openChannel('test', address, credentials.createInsecure(), {
    'grpc.enable_http_proxy': 0,
    ...options,
  });
  onTestFinished(() => {
    grpc.close();
    server.close();
    resolveTxt.mockRestore();
  });

  grpc.getChannel().getConnectivityState(true);
  await once(server, 'connection');
  expect(resolveTxt).toHaveBeenCalledTimes(lookups);
});
