/** Whom a provider vouches for. */
export interface Identity {
  /** Before `loginPattern` is applied. */
  readonly name: string;
  readonly fullName?: string;
  readonly email?: string;
}

/** The secrets of one sign-in. */
export interface Handshake {
  /** Goes to the provider and comes back. */
  readonly state: string;
  /** Never leaves the browser's cookie for anybody but us. */
  readonly browser: string;
}

/** A protocol of single sign-on. Its methods fail with a SignOnRefusal. */
export interface IdentityProvider {
  /** The parameter of an answer that holds the state. */
  readonly stateParameter: string;
  /** Where to send the browser, and perhaps a URL-encoded form that it is to post there. */
  begin(handshake: Handshake): Promise<{ url: string; form?: string }>;
  finish(answer: URLSearchParams, handshake: Handshake): Promise<Identity>;
  metadata?(): Promise<string>;
}
