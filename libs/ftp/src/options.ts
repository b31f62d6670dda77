import type { SecureContext, SecureContextOptions } from 'node:tls';

export interface Limits {
  readonly lineBytes: number;
  /** From the start of the connection, or from REIN. The TLS handshake is within it. */
  readonly signInMs: number;
  readonly failedSignIns: number;
  readonly commandsBeforeSignIn: number;
  /** From the reply 150 until the data connection is there, its TLS handshake included. */
  readonly dataConnectionMs: number;
  /** How much of a compressed upload may expand at any rate. */
  readonly freeExpansionBytes: number;
}

export const DEFAULT_LIMITS: Limits = {
  lineBytes: 8192,
  signInMs: 120_000,
  failedSignIns: 6,
  commandsBeforeSignIn: 100,
  dataConnectionMs: 30_000,
  freeExpansionBytes: 16 * 1024 * 1024,
};

export interface TlsOptions {
  readonly implicit: boolean;
  readonly secureContext: SecureContext;
  /** What `secureContext` was made from. */
  readonly contextOptions: SecureContextOptions;
  readonly requestCert: boolean;
  readonly requireResumption: boolean;
  readonly allowClearCommands: boolean;
  readonly allowClearData: boolean;
}

/** What a port offers. */
export interface FtpOptions {
  /** Whether a client may sign in without TLS. */
  readonly allowPlain: boolean;
  readonly tls?: TlsOptions;
  readonly banner?: string;
  readonly exitMessage?: string;
  readonly asciiNames: boolean;
  readonly listingsInUtc: boolean;
  /** For the reply to PASV. Default: the address that the client connected to. */
  readonly passiveAddress?: string;
  readonly limits: Limits;
}
