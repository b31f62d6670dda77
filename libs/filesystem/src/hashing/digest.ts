import { createHash } from 'node:crypto';
import { crc32 } from 'node:zlib';

export type Algorithm = 'crc32' | 'md5' | 'sha1' | 'sha256' | 'sha512';

export interface Digest {
  update(bytes: Buffer): this;
  digest(encoding: 'hex'): string;
}

export function createDigest(algorithm: Algorithm): Digest {
  return algorithm === 'crc32' ? new Crc32() : createHash(algorithm);
}

export class Crc32 implements Digest {
  private value = 0;

  update(bytes: Buffer): this {
    this.value = crc32(bytes, this.value);
    return this;
  }

  digest(): string {
    return this.value.toString(16).padStart(8, '0');
  }
}
