import { createInflate, createInflateRaw, type Inflate, type InflateRaw } from 'node:zlib';
import { systemCode } from '@quayside/errors';
import bzip2 from 'unbzip2-stream/lib/bzip2.js';
import { corrupt, refusal, truncated } from '../refusals.ts';
import type { ByteReader } from './byte-reader.ts';

const CHUNK_BYTES = 256 * 1024;
/** A compressed packet often has no length and runs to the file's end, where a transfer may have added a line end. */
const MAX_STRAY_BYTES = 8;
/** More than any block takes, as a block holds at most 900,000 bytes. */
const BZIP2_BLOCK_BYTES = 1024 * 1024;

/** The content of a compressed packet (RFC 9580 section 5.6), made only as fast as it is taken. */
export async function* decompress(body: ByteReader): AsyncGenerator<Buffer> {
  const algorithm = await body.number(1);
  if (algorithm === 0) yield* body.rest();
  else if (algorithm === 1) yield* inflate(body, createInflateRaw({ chunkSize: CHUNK_BYTES }));
  else if (algorithm === 2) yield* inflate(body, createInflate({ chunkSize: CHUNK_BYTES }));
  else if (algorithm === 3) yield* bunzip(body);
  else throw refusal(`The OpenPGP data is compressed with the unknown algorithm ${algorithm}`);
}

/** A pipeline would go on reading `body` in the background after a failure, while the caller needs it. */
async function* inflate(body: ByteReader, zlib: Inflate | InflateRaw): AsyncGenerator<Buffer> {
  let wake = (): void => undefined;
  for (const event of ['readable', 'error', 'end']) zlib.on(event, () => wake());
  async function* outputUntil(isDone: () => boolean): AsyncGenerator<Buffer> {
    for (;;) {
      const output = zlib.read() as Buffer | null;
      if (output) yield output;
      else if (systemCode(zlib.errored) === 'Z_BUF_ERROR') throw truncated();
      else if (zlib.errored) throw corrupt('it cannot be decompressed', zlib.errored);
      else if (isDone()) return;
      else await new Promise<void>((resolve) => (wake = resolve));
    }
  }
  try {
    let given = 0;
    for await (const chunk of body.rest()) {
      let isTaken = false;
      zlib.write(chunk, () => {
        isTaken = true;
        wake();
      });
      yield* outputUntil(() => isTaken);
      given += chunk.length;
      if (given - zlib.bytesWritten > MAX_STRAY_BYTES) throw strayBytes();
    }
    zlib.end();
    yield* outputUntil(() => zlib.readableEnded);
  } finally {
    zlib.destroy();
  }
}

/** The package's own stream unpacks all the blocks at hand at once, and each can grow to 45 MB. */
async function* bunzip(body: ByteReader): AsyncGenerator<Buffer> {
  let window = await body.peek(BZIP2_BLOCK_BYTES);
  let position = 0;
  const bits = (count: number | null): number => {
    let value = 0;
    for (let left = count ?? -position & 7; left > 0; left--, position++) {
      const byte = window[position >> 3];
      if (byte === undefined) throw new RangeError('The block has no end');
      value = (value << 1) | ((byte >> (7 - (position & 7))) & 1);
    }
    return value;
  };
  const attempt = <Result>(step: () => Result): Result => {
    try {
      return step();
    } catch (cause) {
      throw cause instanceof RangeError ? truncated() : corrupt('it cannot be decompressed', cause);
    }
  };
  const work = new Int32Array(100_000 * attempt(() => bzip2.header(bits)));
  for (let crc: number | null = 0; crc !== null;) {
    const full: Buffer[] = [];
    let output = Buffer.alloc(CHUNK_BYTES);
    let length = 0;
    const put = (byte: number): void => {
      output[length++] = byte;
      if (length < CHUNK_BYTES) return;
      full.push(output);
      [output, length] = [Buffer.alloc(CHUNK_BYTES), 0];
    };
    const crcSoFar: number = crc;
    crc = attempt(() => bzip2.decompress(bits, put, work, work.length, crcSoFar));
    yield* [...full, output.subarray(0, length)];
    await body.exactly(position >> 3);
    position &= 7;
    window = await body.peek(BZIP2_BLOCK_BYTES);
  }
  if (window.length > MAX_STRAY_BYTES) throw strayBytes();
}

function strayBytes(): Error {
  return corrupt('more data follows the end of the compressed message');
}
