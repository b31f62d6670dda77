import type { Accounts, Credentials, HttpUser, SitePolicy } from './driver.ts';
import type { Exchange } from './exchange/exchange.ts';
import type { Target } from './exchange/target.ts';

export interface Call {
  readonly exchange: Exchange;
  /** Its names are those after the route's own. */
  readonly target: Target;
  readonly policy: SitePolicy;
  readonly accounts?: Accounts;
}

export interface UserCall extends Call {
  readonly user: HttpUser;
  readonly credentials: Credentials;
}

/** Each says who may use it. */
export type Handler =
  | { readonly access: 'anyone'; readonly handle: (call: Call) => Promise<void> }
  | { readonly access: 'user'; readonly handle: (call: UserCall) => Promise<void> };

export interface Route {
  /** The first name of the path. */
  readonly name: string;
  /** How many more names the path can have. */
  readonly depth: readonly [least: number, most: number];
  /** Whether the site's switch for web services governs it. */
  readonly isWebService: boolean;
  /** OPTIONS is answered for a route that has no handler for it. */
  readonly methods: Readonly<Record<string, Handler>>;
  /** For every response, refusals included. */
  readonly headers?: Readonly<Record<string, string>>;
  /** Whether a POST can stand for another method by X-HTTP-Method-Override. */
  readonly takesOverride?: boolean;
}

export function forUser(handle: (call: UserCall) => Promise<void>): Handler {
  return { access: 'user', handle };
}

export function forAnyone(handle: (call: Call) => Promise<void>): Handler {
  return { access: 'anyone', handle };
}
