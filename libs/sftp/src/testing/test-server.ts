import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import {
  type ConnectionHooks,
  type SshConnection,
  type ServerLimits,
  type ServerOptions,
  type Verdict,
  SshServer,
} from '@quayside/ssh';
import { generateHostKeys } from '@quayside/ssh-keys';
import { onTestFinished } from 'vitest';
import { asksForSftp, type SftpOptions, SftpSession } from '../session.ts';
import { MemoryDriver } from './memory-driver.ts';

export const keys = await generateHostKeys();

export function acceptedWith(driver: MemoryDriver, options: SftpOptions = {}): Verdict {
  return {
    outcome: 'accepted',
    launch: (request, channel, listener) =>
      asksForSftp(request) ? new SftpSession(channel, driver, listener, options) : undefined,
  };
}

/** A server on loopback, for the length of one test. By default it admits the password "right" and no key. */
export async function startServer(
  limits: Partial<ServerLimits> = {},
  hooks: Partial<ConnectionHooks> = {},
  options: Partial<ServerOptions> & SftpOptions = {},
) {
  const driver = new MemoryDriver();
  const connections: SshConnection[] = [];
  const unexpected: unknown[] = [];
  const engine = await SshServer.create({ hostKeys: keys.map((key) => key.privateKey), ...options }, limits);
  const listener = createServer((socket) => {
    connections.push(
      engine.serve(socket, {
        acceptsKey: async () => false,
        signIn: async (_, [credential]) =>
          credential.method === 'publickey' || credential.password === 'right'
            ? acceptedWith(driver, options)
            : { outcome: 'refused' },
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
