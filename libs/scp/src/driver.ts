export interface Attributes {
  readonly kind: 'file' | 'folder';
  readonly size: number;
  readonly modified: Date;
}

export interface Times {
  readonly accessed: Date;
  readonly modified: Date;
}

/** One user's files. The message of a `QuaysideError` reaches the client, and that of any other error does not. */
export interface ScpDriver {
  /** The absolute form of a path. Every other method gets paths in that form. */
  absolute(path: string): string;
  stat(path: string): Promise<Attributes>;
  list(path: string): Promise<AsyncIterable<Attributes & { readonly name: string }>>;
  makeFolder(path: string): Promise<void>;
  setTimes(path: string, times: Times): Promise<void>;
  /** Fails if it is plain that `size` bytes will not fit. */
  openUpload(path: string, size: number): Promise<ScpUpload>;
  openDownload(path: string): Promise<ScpDownload>;
}

/** Calls do not overlap. The last is `commit`, `interrupt` or `discard`. */
export interface ScpUpload {
  /** Adds to the end. The chunks are never reused, so they may be kept. */
  write(chunks: readonly Buffer[]): Promise<void>;
  setTimes(times: Times): void;
  /** Resolves once the file cannot be lost. */
  commit(): Promise<unknown>;
  /** The client is gone, and what it has sent is the true start of its file. */
  interrupt(): Promise<void>;
  discard(): Promise<void>;
}

/** The last call is `close` or `interrupt`. */
export interface ScpDownload {
  readonly entry: Attributes;
  /** Returns how many bytes it put at the start of `target`, which is 0 only at the end of the file. */
  read(target: Buffer, position: number): Promise<number>;
  /** The client has the whole file. */
  close(): Promise<void>;
  interrupt(reason: 'aborted' | 'connectionClosed'): Promise<void>;
}
