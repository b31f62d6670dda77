import { createCipheriv, createDecipheriv, randomFillSync } from 'node:crypto';
import { createRequire } from 'node:module';
import { copyAll, split } from '../buffers.ts';
import { CHUNK_BYTES, NONCE_BYTES, OVERHEAD_BYTES, SEALED_CHUNK_BYTES, TAG_BYTES } from './format.ts';

/** Works on a run of chunks, of which the first has the number `index` and only the last may be short. */
export interface ChunkCipher {
  /** Fills `sealed`. Each chunk gets a new random nonce, however often it has been written before. */
  seal(key: Buffer, index: number, sealed: Buffer, plain: readonly Buffer[]): Promise<boolean>;
  /** Fills `plain` with what follows the first `skip` bytes, and spoils `sealed`. False if a chunk is not genuine. */
  open(key: Buffer, index: number, sealed: Buffer, plain: Buffer, skip: number): Promise<boolean>;
}

export const cipherOnEventLoop: ChunkCipher = {
  async seal(key, index, sealed, plain) {
    let rest = plain;
    for (const { chunk, number } of chunksIn(sealed, index)) {
      const cipher = createCipheriv('aes-256-gcm', key, randomFillSync(chunk.subarray(0, NONCE_BYTES))).setAAD(number);
      const [own, later] = split(rest, CHUNK_BYTES);
      copyAll([...own.map((part) => cipher.update(part)), cipher.final(), cipher.getAuthTag()], chunk, NONCE_BYTES);
      rest = later;
    }
    return true;
  },

  async open(key, index, sealed, plain, skip) {
    let position = -skip;
    for (const { chunk, number } of chunksIn(sealed, index)) {
      if (chunk.length < OVERHEAD_BYTES) return false;
      const cipher = createDecipheriv('aes-256-gcm', key, chunk.subarray(0, NONCE_BYTES), { authTagLength: TAG_BYTES });
      cipher.setAAD(number).setAuthTag(chunk.subarray(-TAG_BYTES));
      const bytes = cipher.update(chunk.subarray(NONCE_BYTES, -TAG_BYTES));
      try {
        cipher.final();
      } catch {
        return false;
      }
      bytes.subarray(Math.max(0, -position)).copy(plain, Math.max(0, position));
      position += bytes.length;
    }
    return true;
  },
};

/** From native/chunks.cc, which a machine with no compiler does without. */
export const chunkCipher = ((): ChunkCipher => {
  try {
    return createRequire(import.meta.url)('../../native/chunks.node');
  } catch {
    return cipherOnEventLoop;
  }
})();

function* chunksIn(sealed: Buffer, first: number): Generator<{ chunk: Buffer; number: Buffer }> {
  for (let at = 0, index = first; at < sealed.length; at += SEALED_CHUNK_BYTES, index++) {
    const number = Buffer.alloc(8);
    number.writeBigUInt64BE(BigInt(index));
    yield { chunk: sealed.subarray(at, at + SEALED_CHUNK_BYTES), number };
  }
}
