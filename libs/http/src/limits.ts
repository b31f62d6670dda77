/** docs/https.md states these. */
export const LIMITS = {
  handshakeMs: 10_000,
  /** For the whole head of a request, from the handshake or the previous response. */
  headMs: 60_000,
  /** Room for two of the longest paths, percent-encoded. */
  headBytes: 32 * 1024,
  /** After this, a response closes its connection, so that a change of the listener reaches every client. */
  keepAliveMs: 300_000,
  /** Requests that wait behind the one being answered. */
  pipelined: 32,
  /** Without a byte of a request's body. */
  stalledBodyMs: 60_000,
  /** For the client to take one piece of a response. */
  stalledResponseMs: 300_000,
  /** How long a refused request's body is read and dropped. */
  lingerMs: 10_000,
};

export type Limits = Readonly<typeof LIMITS>;
