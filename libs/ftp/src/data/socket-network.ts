import { once } from 'node:events';
import { connect, createServer, isIP, type AddressInfo, type Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { trueAddressesOf, type AddressList } from '@quayside/proxy-protocol';
import { listenInRange, type PortRange } from '@quayside/sockets';
import { Refusal } from '../failures.ts';
import type { DataNetwork, PassivePort } from './network.ts';

export interface SocketNetworkOptions {
  /** The address of this machine that the control connection came to. */
  readonly host: string;
  /** Default: any free port. */
  readonly ports?: PortRange;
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
    if (!(await listenInRange(server, this.options.host, this.options.ports))) {
      throw new Refusal(425, 'Every passive port is in use; try again later');
    }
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
}
