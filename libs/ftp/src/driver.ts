import type { TLSSocket } from 'node:tls';

/** What one connection is served from. The message of a `QuaysideError` reaches the client, and no other does. */
export interface FtpDriver {
  /** Judges the control connection's TLS before any command that comes through it. A failure ends the connection. */
  admit(socket: TLSSocket): Promise<void>;
  /** Asked with no password at USER, since a certificate may be enough. */
  signIn(
    login: string,
    password?: string,
    newPassword?: string,
  ): Promise<FtpUser | PasswordDemand | 'incomplete' | 'refused' | 'error'>;
  /** The client has sent REIN, and has no file open. */
  startAgain(): void;
  /** Hears of each line from the client, and whether it is a command that is known. */
  noteCommand?(isKnown: boolean): void;
  unexpectedError(error: unknown): void;
}

/** The password is right, and must be changed first. The text says why, or why not to that one. */
export interface PasswordDemand {
  readonly passwordChange: string;
}

export interface FtpUser {
  readonly files: FtpFiles;
  readonly greeting?: string;
  /** Asked at each use, so a change reaches open connections. */
  permissions(): Permissions;
  changePassword?(password: string, newPassword: string): Promise<void>;
}

export interface Permissions {
  readonly fxp: boolean;
  readonly noop: boolean;
  readonly checksums: boolean;
  readonly combine: boolean;
  readonly compression: boolean;
  readonly maxExpansion: number;
  readonly ascii: boolean;
  readonly uncleanTlsClose: boolean;
}

export interface Attributes {
  readonly kind: 'file' | 'folder';
  readonly size: number;
  readonly modified: Date;
}

export interface FolderEntry extends Attributes {
  readonly name: string;
}

export type Algorithm = 'crc32' | 'md5' | 'sha1' | 'sha256' | 'sha512';

export interface ChecksumRequest {
  readonly algorithm: Algorithm;
  readonly start?: number;
  /** The first position that is left out. */
  readonly end?: number;
  /** What the client has worked out, in lower-case hex. */
  readonly expected?: string;
}

export interface FtpFiles {
  /** The absolute form of a path. Every other method gets paths in that form. Default for `from`: the home folder. */
  absolute(path: string, from?: string): string;
  stat(path: string): Promise<Attributes>;
  list(path: string): Promise<AsyncIterable<FolderEntry>>;
  openDownload(path: string): Promise<FtpDownload>;
  /** `resume` needs something to be there, and `new` needs nothing to be. */
  openUpload(path: string, mode: 'replace' | 'append' | 'resume' | 'new'): Promise<FtpUpload>;
  remove(path: string): Promise<void>;
  makeFolder(path: string): Promise<void>;
  removeFolder(path: string): Promise<void>;
  rename(from: string, to: string): Promise<void>;
  setModified(path: string, time: Date): Promise<void>;
  /** `digest` is in lower-case hex, and `end` is where the range really ended. */
  checksum(path: string, request: ChecksumRequest, signal: AbortSignal): Promise<{ digest: string; end: number }>;
  combine(target: string, parts: readonly string[], signal: AbortSignal): Promise<void>;
}

export type Interruption = 'aborted' | 'connectionClosed';

/** It ends by `close` or `interrupt`. */
export interface FtpDownload {
  readonly size: number;
  /** Gives the number of bytes that it has put into `target`, which is 0 only at the end of the file. */
  read(target: Buffer, position: number): Promise<number>;
  close(): Promise<void>;
  interrupt(reason: Interruption): Promise<void>;
}

/** Calls do not overlap. It ends by `commit`, `interrupt` or `discard`. */
export interface FtpUpload {
  /** Whether a finished file has the name. */
  readonly replaces: boolean;
  /** Whether it keeps nothing of such a file. */
  readonly isAllOwn: boolean;
  size(): number;
  truncate(size: number): Promise<void>;
  /** Adds to the end. The buffer is reused afterwards. */
  write(bytes: Buffer): Promise<void>;
  commit(): Promise<void>;
  /** What has come is kept, for the client to resume. */
  interrupt(reason: Interruption): Promise<void>;
  discard(reason: Interruption): Promise<void>;
}
