/** A folder of this name, at any depth, belongs to Quayside. No client can see or name it. */
export const PRIVATE_NAME = '.quayside';

/** Files below this one may have been left unfinished by a crash. */
export const STAGING_FOLDER = `/${PRIVATE_NAME}/staging`;

export function isPrivateKey(key: string): boolean {
  return key.startsWith(`/${PRIVATE_NAME}/`);
}

export function checkKey(key: string): void {
  if (!key.startsWith('/') || /\/\.{1,2}(\/|$)|\/\/|\0/.test(key)) throw new Error(`Not a storage key: ${key}`);
}

export interface Entry {
  readonly kind: 'file' | 'folder';
  readonly size: number;
  readonly modified: Date;
  /** When it was last touched in any way. Unlike `modified`, a client cannot set this. */
  readonly changed: Date;
  readonly readOnly: boolean;
  /** Differs once the content differs. A rename keeps it. Empty in a listing that cannot tell. */
  readonly tag: string;
}

export interface NamedEntry extends Entry {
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

/**
 * An open file. Whatever happens to its name, it never gives the bytes of another: where the storage cannot keep them,
 * reads fail with `conflict`. Reads may overlap each other, but no call may overlap a change.
 */
export interface StoredFile {
  stat(): Promise<Entry>;
  /** Fills `target`, or less of it at the end of the file, and gives the number of bytes. */
  read(target: Buffer, position: number): Promise<number>;
  write(chunks: readonly Buffer[], position: number): Promise<void>;
  truncate(size: number): Promise<void>;
  setTimes(times: Times): Promise<void>;
  sync(): Promise<void>;
  /** What has been written since the last `sync` may be lost. */
  close(): Promise<void>;
}

/**
 * A tree of files and folders. Keys are normalised paths such as `/Usr/acme/orders.csv`.
 * Links, devices and the like do not exist as far as it is concerned. It fails with QuaysideErrors.
 */
export interface Storage {
  /** Undefined if nothing is there. */
  stat(key: string): Promise<Entry | undefined>;
  /**
   * Fails at once if the folder cannot be read. It holds nothing open until the iteration starts. A name that is not
   * `wanted` is passed over without a look at its entry.
   */
  list(key: string, wanted?: (name: string) => boolean): Promise<AsyncIterable<NamedEntry>>;
  /** The names in a small folder. None, if the folder is not there. */
  names(key: string): Promise<string[]>;
  open(key: string, access: 'read' | 'write'): Promise<StoredFile>;
  /**
   * Makes an empty file in the private folder, with the folders above it. `destination`, here and in `keep`, is the
   * key that the content is meant for. If files there are encrypted, so is this one.
   */
  create(key: string, destination?: string): Promise<StoredFile>;
  /** Makes `to`, in the private folder, hold what `from` holds now. */
  keep(from: string, to: string, destination?: string): Promise<void>;
  /** Moves in one step. Only a file can be replaced. */
  move(from: string, to: string, options: { replace: boolean }): Promise<void>;
  /** Does nothing if the file is not there. */
  remove(key: string): Promise<void>;
  makeFolder(key: string): Promise<void>;
  /** Makes whatever is missing of the folder and those above it. */
  ensureFolder(key: string): Promise<void>;
  removeFolder(key: string): Promise<void>;
  setTimes(key: string, times: Times): Promise<void>;
  /** Makes changes to a folder's list of names survive a loss of power. */
  syncFolder(key: string): Promise<void>;
  space(): Promise<Space>;
  /** For a file in the private folder, where the storage knows such a thing. */
  makeReadOnly?(key: string): Promise<void>;
  /** Does the work that removals and crashes have left. Only one caller at a time, on all machines together. */
  maintain?(signal: AbortSignal): Promise<void>;
}
