// The stored form of an encrypted file, which docs/storage.md describes.
import { createHmac, hkdfSync, randomBytes } from 'node:crypto';
import { QuaysideError } from '@quayside/errors';
import type { StoredFile } from '../storage.ts';

export const HEADER_BYTES = 48;
/** The size of most SFTP clients' writes, so that those which come out of order replace whole chunks. */
export const CHUNK_BYTES = 32 * 1024;
export const NONCE_BYTES = 12;
export const TAG_BYTES = 16;
export const OVERHEAD_BYTES = NONCE_BYTES + TAG_BYTES;
export const SEALED_CHUNK_BYTES = CHUNK_BYTES + OVERHEAD_BYTES;

const MAGIC = Buffer.from('QUAYSIDE');
const VERSION = 1;
const HAS_SECRET = 1;

export class Header {
  private constructor(readonly bytes: Buffer) {}

  static fresh(keyId: string, hasSecret: boolean): Header {
    const flags = hasSecret ? HAS_SECRET : 0;
    return new Header(Buffer.concat([MAGIC, Buffer.of(VERSION, flags), Buffer.from(keyId, 'hex'), randomBytes(32)]));
  }

  /** Undefined if the file does not start with one. */
  static async of(file: StoredFile): Promise<Header | undefined> {
    const bytes = Buffer.alloc(HEADER_BYTES);
    const isWhole = (await file.read(bytes, 0)) === HEADER_BYTES;
    return isWhole && bytes.subarray(0, MAGIC.length).equals(MAGIC) ? new Header(bytes) : undefined;
  }

  /** False for a text that merely starts with the same word. */
  get isWellFormed(): boolean {
    return this.bytes.readUInt8(8) === VERSION && this.bytes.readUInt8(9) <= HAS_SECRET;
  }

  /** Whether the file's key also depends on a secret of its own, which can be destroyed. */
  get hasSecret(): boolean {
    return (this.bytes.readUInt8(9) & HAS_SECRET) !== 0;
  }

  get keyId(): string {
    return this.bytes.toString('hex', 10, 16);
  }

  get fileId(): string {
    return this.bytes.toString('hex', 16);
  }

  /** Every byte of the header goes into the key, so no chunk opens under a changed one. */
  fileKey(siteKey: Uint8Array, secret: Uint8Array = Buffer.alloc(0)): Buffer {
    const version = this.bytes.readUInt8(8);
    if (version !== VERSION) {
      throw new QuaysideError('unsupported', `The file is damaged, or encrypted in a newer format (${version})`);
    }
    const material = Buffer.concat([siteKey, secret]);
    return Buffer.from(hkdfSync('sha256', material, this.bytes.subarray(16), this.bytes.subarray(0, 16), 32));
  }
}

export function keyIdOf(siteKey: Uint8Array): string {
  return createHmac('sha256', siteKey).update('key ID').digest().toString('hex', 0, 6);
}

export function offsetOfChunk(index: number): number {
  return HEADER_BYTES + index * SEALED_CHUNK_BYTES;
}

export function plainSizeOf(storedSize: number): number {
  const body = Math.max(0, storedSize - HEADER_BYTES);
  return (
    Math.floor(body / SEALED_CHUNK_BYTES) * CHUNK_BYTES + Math.max(0, (body % SEALED_CHUNK_BYTES) - OVERHEAD_BYTES)
  );
}

/** The tag of a file that is read as an encrypted one. */
export function sealedTagOf(storedTag: string): string {
  return storedTag && `${storedTag}-e`;
}

export function damaged(): QuaysideError {
  return new QuaysideError('conflict', 'The encrypted file has been changed or cut short in storage');
}
