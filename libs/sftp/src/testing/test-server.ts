import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import { generateHostKeys } from '@quayside/ssh-keys';
import { onTestFinished } from 'vitest';
import type { ConnectionHooks, SshConnection } from '../ssh/connection.ts';
import type { ServerLimits } from '../ssh/limits.ts';
import { SftpServer } from '../ssh/server.ts';
import { MemoryDriver } from './memory-driver.ts';

export const keys = await generateHostKeys();

/** A server on loopback, for the length of one test. By default it admits the password "right" and no key. */
export async function startServer(limits: Partial<ServerLimits> = {}, hooks: Partial<ConnectionHooks> = {}) {
  const driver = new MemoryDriver();
  const connections: SshConnection[] = [];
  const unexpected: unknown[] = [];
  const engine = await SftpServer.create(
    keys.map((key) => key.privateKey),
    limits,
  );
  const listener = createServer((socket) => {
    connections.push(
      engine.serve(socket, {
        acceptsKey: async () => false,
        signIn: async (_, credential) =>
          credential.method === 'publickey' || credential.password === 'right' ? driver : undefined,
        unexpectedError: (error) => unexpected.push(error),
        ...hooks,
      }),
    );
  });
  await once(listener.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    listener.close();
    for (const connection of connections) connection.close('the test is over');
  });
  const { port } = listener.address() as AddressInfo;
  return { driver, connections, unexpected, port, account: { port, username: 'ada', password: 'right' } };
}
