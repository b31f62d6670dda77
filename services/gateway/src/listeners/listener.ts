import { once } from 'node:events';
import { createServer, type Server, type Socket } from 'node:net';
import { messageOf, QuaysideError, systemCode } from '@quayside/errors';
import type { Acceptor, Addresses } from './protocol.ts';

/** What a port is for. */
export interface Purpose {
  readonly site: string;
  readonly protocol: string;
  readonly accept: Acceptor;
}

export interface ListenerHooks {
  connected(socket: Socket, purpose: Purpose): void;
  /** A connection could not be accepted, as when the process has run out of file descriptors. */
  failed(error: Error): void;
}

const CAUSES: Readonly<Record<string, string>> = {
  EADDRINUSE: 'the port is taken; stop the program that has it, give the site another port, or use --port-offset',
  EACCES: 'this user may not listen on that port; give the site a port above 1023',
  EADDRNOTAVAIL: 'this machine has no such address; check --listen',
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
      this.purpose.accept(socket, addressesOf(socket));
    });
  }

  static async open(host: string, port: number, purpose: Purpose, hooks: ListenerHooks): Promise<Listener> {
    const listener = new Listener(purpose, hooks);
    try {
      await once(listener.server.listen(port, host), 'listening');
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
}

function addressesOf(socket: Socket): Addresses {
  return {
    remoteAddress: unmapped(socket.remoteAddress),
    remotePort: socket.remotePort ?? 0,
    localAddress: unmapped(socket.localAddress),
    localPort: socket.localPort ?? 0,
  };
}

/** A socket that listens on `::` shows IPv4 clients in the form of RFC 4291 section 2.5.5.2. */
function unmapped(address = ''): string {
  return address.replace(/^::ffff:(?=\d+\.)/, '');
}
