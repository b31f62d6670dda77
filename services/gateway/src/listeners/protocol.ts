import type { Duplex } from 'node:stream';
import type { ListenerName } from '@quayside/contracts';
import type { ServerSettings } from '@quayside/contracts/admin/v1/server';
import type { Site } from '@quayside/contracts/admin/v1/sites';
import type { Addresses } from '@quayside/proxy-protocol';

export const PROTOCOLS = Symbol('protocols');

/** Takes over a new connection, its errors included. The stream may hold bytes that have already come. */
export type Acceptor = (stream: Duplex, addresses: Addresses) => void;

/** What one port is to serve. */
export interface Offer {
  /** With its defaults filled in. */
  readonly site: Site;
  readonly server: ServerSettings;
  /** One, or FTP and explicit FTPS together. */
  readonly listeners: readonly ListenerName[];
  /** Whose port it is. */
  readonly where: 'gateway' | 'edge';
}

/** A protocol that a site can offer on a port. */
export interface Protocol {
  readonly listeners: readonly ListenerName[];
  /** Asked at every look at the sites, so it keeps what is costly to make. Open connections keep what they have. */
  acceptorFor(offer: Offer, signal: AbortSignal): Promise<Acceptor>;
}
