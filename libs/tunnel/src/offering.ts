import type { Socket } from 'node:net';
import type { MessageInitShape } from '@bufbuild/protobuf';
import type { SiteRulesSchema } from '@quayside/contracts/edge/v1/link';
import type { Addresses } from '@quayside/proxy-protocol';
import type { Credentials } from './dial.ts';
import type { EdgeLink } from './edge-link.ts';

/** A port of an edge, and who takes its clients. */
export interface EdgeRoute {
  /** Before the edge's port offset. */
  readonly port: number;
  /** Empty for the admin API. */
  readonly site: string;
  readonly protocol: string;
  /** Those whose connections to the edge start with a PROXY header. */
  readonly proxies?: string[];
  accept(socket: Socket, addresses: Addresses, link: EdgeLink): void;
  /** The edge says that the site's IP rules refused this client. */
  refused?(addresses: Addresses): void;
}

export type SiteRules = MessageInitShape<typeof SiteRulesSchema>;

/** What one edge is to serve. */
export interface Offering {
  readonly routes: readonly EdgeRoute[];
  readonly rules: SiteRules[];
  readonly draining: boolean;
}

/** The process that dials. */
export interface Inside {
  readonly node: string;
  /** Asked at each dial, so that a renewed certificate is taken up. */
  credentials(): Credentials;
  /** The link's state has changed. */
  changed(link: EdgeLink, wasUp: boolean): void;
}
