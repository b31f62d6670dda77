import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { connect, createServer, isIP, type AddressInfo, type Server, type Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { systemCode } from '@quayside/errors';
import { trueAddressesOf, type AddressList } from '@quayside/proxy-protocol';
import { Refusal } from '../failures.ts';
import type { DataNetwork, PassivePort } from './network.ts';

export interface SocketNetworkOptions {
  /** The address of this machine that the control connection came to. */
  readonly host: string;
  /** Default: any free port. */
  readonly ports?: { readonly min: number; readonly max: number };
  /** Those whose data connections start with a PROXY header. */
  readonly proxies?: AddressList;
  readonly connected?: (socket: Socket) => void;
}

/** Data connections on this machine's own ports. */
export class SocketNetwork implements DataNetwork {
  constructor(private readonly options: SocketNetworkOptions) {}

  async listen(accept: (stream: Duplex, remoteAddress: string) => void): Promise<PassivePort> {
    const server = createServer({ allowHalfOpen: true, pauseOnConnect: true, noDelay: true }, (socket) => {
      this.adopt(socket);
      trueAddressesOf(socket, this.options.proxies).then(
        (addresses) => (addresses && !socket.destroyed ? accept(socket, addresses.remoteAddress) : socket.destroy()),
        () => socket.destroy(),
      );
    });
    // A connection that could not be accepted is one that never came.
    server.on('error', () => undefined);
    await this.bind(server);
    return { port: (server.address() as AddressInfo).port, close: () => void server.close() };
  }

  async connect(host: string, port: number, signal: AbortSignal): Promise<Duplex> {
    // Clients expect it to come from the address that they connected to.
    const localAddress = isIP(host) === isIP(this.options.host) ? this.options.host : undefined;
    const socket = connect({ host, port, localAddress, allowHalfOpen: true, noDelay: true }).pause();
    try {
      await once(socket, 'connect', { signal });
    } catch (error) {
      socket.destroy();
      throw error;
    }
    this.adopt(socket);
    return socket;
  }

  private adopt(socket: Socket): void {
    // Until a transfer has the socket, an error only closes it.
    socket.on('error', () => undefined);
    this.options.connected?.(socket);
  }

  /** It starts at a random port, so that the next one cannot be guessed (RFC 2577 section 8). */
  private async bind(server: Server): Promise<void> {
    const { host, ports: { min, max } = { min: 0, max: 0 } } = this.options;
    const count = Math.max(0, Math.min(max, 65_535) - min + 1);
    const first = randomInt(count || 1);
    for (let tried = 0; tried < count; tried++) {
      try {
        await once(server.listen(min + ((first + tried) % count), host), 'listening');
        return;
      } catch (error) {
        if (systemCode(error) !== 'EADDRINUSE') throw error;
      }
    }
    throw new Refusal(425, 'Every passive port is in use; try again later');
  }
}
