export interface Attributes {
  readonly kind: 'file' | 'folder';
  readonly size: number;
  readonly modified: Date;
}

export interface FolderEntry extends Attributes {
  readonly name: string;
}

export interface Times {
  readonly accessed: Date;
  readonly modified: Date;
}

export interface Space {
  readonly totalBytes: number;
  readonly freeBytes: number;
}

export interface OpenMode {
  readonly read: boolean;
  readonly write: boolean;
  /** Every write goes to the end, whatever its offset. */
  readonly append: boolean;
  readonly create: boolean;
  readonly truncate: boolean;
  readonly exclusive: boolean;
}

/** One user's files. The message of a `QuaysideError` reaches the client, and that of any other error does not. */
export interface SftpDriver {
  /** The absolute form of a path as the client wrote it. Every other method gets paths in that form. */
  absolute(path: string): string;
  stat(path: string): Promise<Attributes>;
  list(path: string): Promise<Iterable<FolderEntry> | AsyncIterable<FolderEntry>>;
  open(path: string, mode: OpenMode): Promise<SftpFile>;
  remove(path: string): Promise<void>;
  makeFolder(path: string): Promise<void>;
  removeFolder(path: string): Promise<void>;
  rename(from: string, to: string, options: { replace: boolean }): Promise<void>;
  truncate(path: string, size: number): Promise<void>;
  setTimes(path: string, times: Times): Promise<void>;
  space(path: string): Promise<Space>;
}

/** Calls of `read` and `stat` may overlap each other. Any other call runs alone. It ends by `close` or `abandon`. */
export interface SftpFile {
  /** Returns how many bytes it put at the start of `target`, which is 0 only at the end of the file. */
  read(target: Buffer, offset: number): Promise<number>;
  /** Writes every chunk, one after another. The chunks are never reused, so they may be kept. */
  write(chunks: readonly Buffer[], offset: number): Promise<void>;
  stat(): Promise<Attributes>;
  truncate(size: number): Promise<void>;
  setTimes(times: Times): Promise<void>;
  sync(): Promise<void>;
  /** The client says that the file is whole, and no write has failed. */
  close(): Promise<void>;
  /** The client is gone, or a write failed. */
  abandon(): Promise<void>;
}
