import type { Duplex } from 'node:stream';
import type { Site } from '@quayside/contracts/admin/v1/sites';

export const PROTOCOLS = Symbol('protocols');

/** The two ends of a connection. They come apart from its stream, since behind a relay the socket's own are wrong. */
export interface Addresses {
  readonly remoteAddress: string;
  readonly remotePort: number;
  readonly localAddress: string;
  readonly localPort: number;
}

/** Takes over a new connection, its errors included. */
export type Acceptor = (stream: Duplex, addresses: Addresses) => void;

/** A protocol that a site can offer on a port. */
export interface Protocol {
  readonly name: string;
  /** Before the port offset. Nothing if the site does not offer the protocol. */
  portOf(site: Site): number | undefined;
  /** Asked at every look at the sites, so it keeps what is costly to make. */
  acceptorFor(site: Site, signal: AbortSignal): Promise<Acceptor>;
}
