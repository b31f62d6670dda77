import { once } from 'node:events';
import { createServer } from 'node:net';

/** One name for each process of an instance. */
export const PROCESSES = ['gateway', 'admin', 'rules', 'auth', 'postgres', 'nats'] as const;

/** Listens on a port, as some other program might. */
export async function occupy(port: number): Promise<{ leave: () => void }> {
  const server = createServer((socket) => socket.destroy());
  await once(server.listen(port, '127.0.0.1'), 'listening');
  return { leave: () => void server.close() };
}
