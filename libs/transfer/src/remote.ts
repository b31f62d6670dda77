import type { Socket } from 'node:net';
import { QuaysideError, type ErrorCode } from '@quayside/errors';

export interface RemoteEntry {
  readonly isFolder: boolean;
  /** Not every server tells. */
  readonly size?: number;
  /** How many names the file has, where that is known. */
  readonly links?: number;
}

/** An open connection to a place that holds files. Paths use "/". Its own failures are RemoteErrors. */
export interface Remote {
  /** The path as a URL with no secret in it. */
  urlOf(path: string): string;
  /** Undefined if nothing is there. */
  stat(path: string): Promise<RemoteEntry | undefined>;
  /** Makes or empties the file, and syncs it where the far side can. An error of `content` passes through as it is. */
  write(path: string, content: AsyncIterable<Uint8Array>): Promise<void>;
  /** Without `replace`, a name that is taken fails with `alreadyExists`. */
  rename(from: string, to: string, options: { replace: boolean }): Promise<void>;
  /** A file that is missing is no error. */
  remove(path: string): Promise<void>;
  makeFolder(path: string): Promise<void>;
  close(): void;
}

/** A failure of the far side, or of the way to it. With the code `unavailable`, a request may have taken effect. */
export class RemoteError extends QuaysideError {
  /** Trying again cannot help until somebody changes a setting. */
  readonly permanent: boolean;

  constructor(code: ErrorCode, message: string, options: { cause?: unknown; permanent?: boolean } = {}) {
    super(code, message, options);
    this.name = 'RemoteError';
    this.permanent = options.permanent ?? false;
  }
}

/** Fails with `denied` for an address that is never connected to. */
export type Dialler = (host: string, port: number, signal?: AbortSignal) => Promise<Socket>;

export interface RemoteSettings {
  readonly url: string;
  /** Whether SSH may use only the algorithms that FIPS approves. */
  readonly fips?: boolean;
  readonly password?: string;
  readonly privateKey?: string;
  readonly passphrase?: string;
  /** Public keys, known_hosts lines or SHA256 fingerprints. */
  readonly hostKey?: string;
  /** How long the server may leave every request unanswered. */
  readonly timeoutMs?: number;
  /** How many writes may be unanswered at once. */
  readonly pipelineDepth?: number;
  /** Default: a connection from this machine. */
  readonly dial?: Dialler;
  /** The folders of this machine that a file: URL may lead into. */
  readonly localFolders: readonly string[];
}

/** One kind of remote. */
export interface Protocol {
  /** What its URLs look like, for error messages. */
  readonly form: string;
  /** Finds what is wrong without connecting. It throws violations that name fields of the settings. */
  check(url: URL, settings: RemoteSettings): void;
  /** The signal ends the connection at any later time too. */
  open(url: URL, settings: RemoteSettings, signal?: AbortSignal): Promise<Remote>;
}
