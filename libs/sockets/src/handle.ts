import { isIPv4, Socket } from 'node:net';
import type { Duplex } from 'node:stream';

/** The part of Node's TCP and TLS handles that is used. */
export interface Handle {
  readonly reading: boolean;
  readStart(): number;
  getpeername(result: object): number;
  getsockname(result: object): number;
  useUserBuffer?(buffer: Buffer): void;
}

interface Addresses {
  readonly remoteAddress: string;
  readonly remotePort: number;
  readonly localAddress: string;
  readonly localPort: number;
}

export function handleOf(stream: Duplex): Handle | undefined {
  return stream instanceof Socket ? ((stream as { _handle?: Handle | null })._handle ?? undefined) : undefined;
}

/**
 * Node reports a reset that follows closely on data as a proper end. This tells them apart: while our own side is open,
 * a socket still has a peer after a FIN, and none after a reset.
 */
export function hasPeer(socket: Socket): boolean {
  return handleOf(socket)?.getpeername({}) === 0;
}

/** For servers that ask the socket itself, or TLS over it, who is there. Nothing may have asked before. */
export function showAddresses(socket: Socket, addresses: Addresses): void {
  const showing =
    (address: string, port: number) =>
    (result: object): number => {
      Object.assign(result, { address, port, family: isIPv4(address) ? 'IPv4' : 'IPv6' });
      return 0;
    };
  Object.assign(handleOf(socket) ?? {}, {
    getpeername: showing(addresses.remoteAddress, addresses.remotePort),
    getsockname: showing(addresses.localAddress, addresses.localPort),
  });
}
