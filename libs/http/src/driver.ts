import type { TLSSocket, TLSSocketOptions } from 'node:tls';
import type { SignOnBroker, SignOnPolicy } from './single-sign-on/steps.ts';

export interface SitePolicy {
  /** The site's public name, perhaps with a port. */
  readonly domain?: string;
  /** If set, a request without TLS is only sent on to HTTPS, which listens on this port. */
  readonly redirectPort?: number;
  readonly hsts: boolean;
  readonly webServices: boolean;
  /** Set if the site has /account. */
  readonly accountPage?: { readonly offersReset: boolean };
  readonly signOn?: SignOnPolicy;
  /** How long an unfinished upload is kept after its last byte. */
  readonly keepUploadsMs: number;
}

export type Credentials =
  | { readonly scheme: 'basic'; readonly login: string; readonly password: string }
  | { readonly scheme: 'bearer'; readonly token: string }
  /** A client certificate may still name a user. */
  | { readonly scheme: 'none' };

/** A second factor's code or, with the ticket of a challenge, the answer to that. */
export interface Answer {
  readonly code?: string;
  readonly ticket?: string;
}

/** What one connection needs from its surroundings. Calls never overlap. They fail with QuaysideErrors. */
export interface HttpHost {
  /** Asked for each request. */
  policy(): SitePolicy;
  /** Not set for plain HTTP. If `admit` fails, its error is the answer to the first request, and the last. */
  readonly tls?: { readonly options: TLSSocketOptions; admit(socket: TLSSocket): Promise<void> };
  /** Asked for each request that needs a user. Undefined is a refusal. `client` is the User-Agent. */
  signIn(credentials: Credentials, client: string, answer: Answer): Promise<HttpUser | undefined>;
  /** Hears of each request that has been answered, and whether it could be understood. */
  noteRequest?(isValid: boolean): void;
  readonly accounts?: Accounts;
  signOn?(client: string): SignOnBroker;
  unexpectedError(error: unknown): void;
}

export interface Proof {
  readonly login: string;
  readonly password: string;
  /** Of the second factor. Empty for none. */
  readonly factorCode: string;
}

export interface PasswordChange extends Proof {
  readonly newPassword: string;
}

/** What the account page does. The message of a failure is shown on it. */
export interface Accounts {
  changePassword(change: PasswordChange, client: string): Promise<void>;
  /** Does not tell whether a code was sent. */
  requestCode(login: string): Promise<void>;
  redeemCode(code: string, newPassword: string, factorCode: string): Promise<void>;
  /** Replaces the secret of the user's authenticator app. */
  renewTotp(proof: Proof, client: string): Promise<{ secret: string; uri: string; recoveryCodes: readonly string[] }>;
}

export interface HttpUser {
  readonly files: HttpFiles;
  issueToken(): Promise<{ readonly token: string; readonly expiresAt: Date }>;
  revokeToken(token: string): Promise<void>;
}

export interface Entry {
  readonly kind: 'file' | 'folder';
  readonly size: number;
  readonly modified: Date;
  /** Differs once the content differs. A file that is already gone again has none. */
  readonly tag?: string;
  /** The user's own upload, of which only `size` bytes have come. */
  readonly unfinished?: boolean;
}

export interface NamedEntry extends Entry {
  readonly name: string;
}

/** With `ifTag`, an operation fails with `conflict` unless the file has that tag at the moment of the change. */
export interface HttpFiles {
  stat(path: string): Promise<Entry>;
  unfinishedSize(path: string): Promise<number | undefined>;
  /** In no order. `wanted` is asked as the listing goes. */
  list(path: string, wanted?: (name: string) => boolean): Promise<AsyncIterable<NamedEntry>>;
  openDownload(path: string): Promise<HttpDownload>;
  openUpload(path: string, options: UploadOptions): Promise<HttpUpload>;
  /** The same path and name give the same upload, on any server. A relative path starts at the home folder. */
  namedUpload(path: string, name: string): NamedUpload;
  makeFolder(path: string): Promise<void>;
  removeFolder(path: string): Promise<void>;
  remove(path: string, options: { ifTag?: string }): Promise<void>;
  rename(from: string, to: string, options: { replace: boolean; ifTag?: string }): Promise<void>;
}

export interface HttpDownload {
  readonly entry: Entry;
  /** Gives the number of bytes that it has put into `target`, which is 0 only at the end of the file. */
  read(target: Buffer, position: number): Promise<number>;
  close(): Promise<void>;
  /** Before the first read, this leaves no trace. */
  interrupt(): Promise<void>;
}

export interface UploadOptions {
  /** Fail with `alreadyExists` if the name is taken. */
  readonly exclusive?: boolean;
  readonly ifTag?: string;
  readonly resumeAt?: number;
  /** What is written counts only after `pause` or `commit`. */
  readonly tentative?: boolean;
  /** The size of the whole file, if the client has announced it. */
  readonly expectedSize?: number;
}

export type UploadFailure = 'aborted' | 'connectionClosed' | 'checksum';

/** Calls never overlap. It is ended by one of the last four, after which `interrupt` and `discard` do nothing. */
export interface HttpUpload {
  readonly size: number;
  readonly replaces: boolean;
  /** False for an addition to a file, which the user may have no right to read. Its hash is then kept from them. */
  readonly isAllOwn: boolean;
  /** At the end. */
  write(chunks: readonly Buffer[]): Promise<void>;
  /** Ends the writing. The hash is in hex. */
  seal(): Promise<{ readonly sha256: string; readonly tag?: string }>;
  commit(): Promise<unknown>;
  /** The rest is to come in another request. */
  pause(): Promise<void>;
  /** A failure that leaves the bytes to be resumed. */
  interrupt(reason: UploadFailure): Promise<void>;
  discard(reason: UploadFailure): Promise<void>;
}

export type Progress =
  | { readonly state: 'unfinished'; readonly size: number; readonly touched: Date }
  | { readonly state: 'finished' }
  | { readonly state: 'unknown' };

export interface NamedUpload {
  begin(options: { tentative: boolean; expectedSize: number }): Promise<HttpUpload>;
  resume(position: number, options: { tentative: boolean; expectedSize: number }): Promise<HttpUpload>;
  progress(): Promise<Progress>;
  withdraw(): Promise<void>;
}
