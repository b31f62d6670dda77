export interface ServerLimits {
  readonly signInMs: number;
  /** Wrong passwords and refused signatures on one connection. */
  readonly failedAttempts: number;
  /** Sign-in requests of any kind on one connection, so that free key probes are not endless. */
  readonly signInRequests: number;
  /** All that a client may send before it has signed in. */
  readonly signInBytes: number;
  readonly keepAliveMs: number;
  /** Generous, since a client with one thread answers nothing while its program does other work. */
  readonly missedKeepAlives: number;
  readonly channels: number;
  /** RFC 4344 section 3.2 allows 64 GiB under one AES key. */
  readonly rekeyBytes: number;
}

export const DEFAULT_LIMITS: ServerLimits = {
  signInMs: 120_000,
  failedAttempts: 6,
  signInRequests: 256,
  signInBytes: 512 * 1024,
  keepAliveMs: 30_000,
  missedKeepAlives: 10,
  channels: 10,
  rekeyBytes: 32 * 2 ** 30,
};
