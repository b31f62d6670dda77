import type { SingleSignOn } from '@quayside/contracts/auth/v1/single_sign_on';
import type { Actor, Connection } from '@quayside/contracts/events/v1/event';
import type { Identity } from './identity-provider.ts';

/** Somebody whom the provider has vouched for. */
export interface Arrival {
  readonly site: string;
  readonly settings: SingleSignOn;
  readonly login: string;
  readonly identity: Identity;
  /** Has their connection. It is given their name as soon as that is known, for the record of a refusal. */
  readonly actor: Actor;
}

/** What a single sign-on leads to: the accounts of a site, or those of the administrators. */
export interface Entrance {
  /** Gives the token for the browser's cookie, or fails with a SignOnRefusal. */
  admit(arrival: Arrival): Promise<string>;
  signOut(site: string, token: string, connection?: Connection): Promise<void>;
}
