import { QuaysideError } from '@quayside/errors';
import { lengthOf, split } from '../buffers.ts';
import type { StoredFile } from '../storage.ts';
import { chunkCipher } from './chunk-cipher.ts';
import { CHUNK_BYTES, damaged, offsetOfChunk, OVERHEAD_BYTES, SEALED_CHUNK_BYTES } from './format.ts';

/** A mebibyte that starts anywhere. */
const RUN_CHUNKS = 33;
const MAX_SPARE_BUFFERS = 8;
const spareBuffers: Buffer[] = [];

/** Reads and writes one file's chunks. A write goes to storage while the caller prepares the next. */
export class SealedChunks {
  private writing: Promise<void> = Promise.resolve();

  constructor(
    private readonly stored: StoredFile,
    private readonly key: Buffer,
  ) {}

  /** Waits for the last write. Once one has failed, this fails for good. */
  settled(): Promise<void> {
    return this.writing;
  }

  /** Fills `target` from whole chunks. */
  async read(target: Buffer, position: number): Promise<void> {
    for (let done = 0; done < target.length;) {
      const [index, skip] = [Math.floor((position + done) / CHUNK_BYTES), (position + done) % CHUNK_BYTES];
      const plain = target.subarray(done, done + RUN_CHUNKS * CHUNK_BYTES - skip);
      const length = Math.ceil((skip + plain.length) / CHUNK_BYTES) * SEALED_CHUNK_BYTES;
      if (!(await this.open(index, length, plain, skip))) throw damaged();
      done += plain.length;
    }
  }

  /** Fills `target` with the short chunk that ends the file. False if it is not there or not genuine. */
  readLast(target: Buffer, index: number): Promise<boolean> {
    return this.open(index, target.length + OVERHEAD_BYTES, target, 0);
  }

  /** `plain` is a number of whole chunks. */
  async write(plain: readonly Buffer[], first: number): Promise<void> {
    let rest = plain;
    for (let index = first; rest.length > 0; index += RUN_CHUNKS) {
      const [run, later] = split(rest, RUN_CHUNKS * CHUNK_BYTES);
      await this.seal(index, (lengthOf(run) / CHUNK_BYTES) * SEALED_CHUNK_BYTES, run);
      rest = later;
    }
  }

  writeLast(plain: Buffer, index: number): Promise<void> {
    return this.seal(index, plain.length + OVERHEAD_BYTES, [plain]);
  }

  private async open(index: number, length: number, plain: Buffer, skip: number): Promise<boolean> {
    await this.writing;
    const buffer = borrow();
    try {
      const sealed = buffer.subarray(0, length);
      const isWhole = (await this.stored.read(sealed, offsetOfChunk(index))) === length;
      if (isWhole && (await chunkCipher.open(this.key, index, sealed, plain, skip))) return true;
      plain.fill(0);
      return false;
    } finally {
      giveBack(buffer);
    }
  }

  private async seal(index: number, length: number, plain: readonly Buffer[]): Promise<void> {
    const buffer = borrow();
    const sealed = buffer.subarray(0, length);
    if (!(await chunkCipher.seal(this.key, index, sealed, plain))) {
      throw new QuaysideError('internal', 'The file could not be encrypted');
    }
    await this.writing;
    this.writing = this.stored.write([sealed], offsetOfChunk(index));
    this.writing.then(
      () => giveBack(buffer),
      () => undefined,
    );
  }
}

function borrow(): Buffer {
  return spareBuffers.pop() ?? Buffer.allocUnsafeSlow(RUN_CHUNKS * SEALED_CHUNK_BYTES);
}

function giveBack(buffer: Buffer): void {
  if (spareBuffers.length < MAX_SPARE_BUFFERS) spareBuffers.push(buffer);
}
