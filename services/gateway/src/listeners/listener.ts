import { once } from 'node:events';
import { createServer, type Server, type Socket } from 'node:net';
import { messageOf, QuaysideError, systemCode } from '@quayside/errors';
import { trueAddressesOf, type AddressList } from '@quayside/proxy-protocol';
import type { Address } from '@quayside/rpc';
import { closeWhenEmpty } from '@quayside/sockets';
import type { Acceptor } from './protocol.ts';

/** What a port is for. */
export interface Purpose {
  readonly site: string;
  readonly protocol: string;
  /** Those whose connections start with a PROXY header. */
  readonly proxies?: AddressList;
  readonly accept: Acceptor;
}

export interface ListenerHooks {
  connected(socket: Socket, purpose: Purpose): void;
  /** A connection could not be accepted, as when the process has run out of file descriptors. */
  failed(error: Error): void;
  /** A proxy's connection was dropped for its header. */
  badHeader(proxy: string | undefined, error: unknown): void;
}

const CAUSES: Readonly<Record<string, string>> = {
  EADDRINUSE: 'the port is taken; stop the program that has it, give the site another port, or use --port-offset',
  EACCES: 'this user may not listen on that port; give the site a port above 1023',
  EADDRNOTAVAIL: "this machine has no such address; check --listen and the site's addresses",
  ERR_SOCKET_BAD_PORT: 'with the port offset, the port is above 65535',
};

/** One listening port. Changing its purpose or closing it leaves its connections as they are. */
export class Listener {
  private readonly server: Server;

  private constructor(
    public purpose: Purpose,
    hooks: ListenerHooks,
  ) {
    this.server = createServer((socket) => {
      hooks.connected(socket, this.purpose);
      void handOver(socket, this.purpose, hooks);
    });
  }

  static async open(
    address: Address & { reusePort: boolean },
    purpose: Purpose,
    hooks: ListenerHooks,
  ): Promise<Listener> {
    const { host, port } = address;
    const listener = new Listener(purpose, hooks);
    try {
      await once(listener.server.listen(address), 'listening');
    } catch (error) {
      const cause = CAUSES[systemCode(error) ?? ''] ?? messageOf(error);
      const what = `${purpose.protocol} of the site "${purpose.site}"`;
      throw new QuaysideError('conflict', `Cannot listen on ${host} port ${port} for ${what}: ${cause}`);
    }
    listener.server.on('error', (error) => hooks.failed(error));
    return listener;
  }

  close(): void {
    this.server.close();
  }

  /** Closes it too, but first takes the clients that are queued. */
  drain(): Promise<void> {
    return closeWhenEmpty(this.server);
  }
}

async function handOver(socket: Socket, { proxies, accept }: Purpose, hooks: ListenerHooks): Promise<void> {
  const peer = socket.remoteAddress;
  // Until the protocol has the socket, an error only closes it.
  socket.on('error', () => undefined);
  const addresses = await trueAddressesOf(socket, proxies).catch((error: unknown) => hooks.badHeader(peer, error));
  if (addresses && !socket.destroyed) accept(socket, addresses);
  else socket.destroy();
}
