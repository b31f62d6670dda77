import { copyAll, lengthOf, split } from '../buffers.ts';
import type { Entry, StoredFile, Times } from '../storage.ts';
import { CHUNK_BYTES, damaged, offsetOfChunk, OVERHEAD_BYTES, plainSizeOf, sealedTagOf } from './format.ts';
import { SealedChunks } from './sealed-chunks.ts';

const ZEROS = Array<Buffer>(32).fill(Buffer.alloc(CHUNK_BYTES));

/**
 * The plain content of an encrypted file. Its last chunk is always short, or empty, which is how a cut shows. That
 * chunk is kept in memory, and stored by `sync`.
 */
export class EncryptedFile implements StoredFile {
  private readonly chunks: SealedChunks;
  private readonly last = Buffer.alloc(CHUNK_BYTES);
  private isLastStored = false;
  private size = 0;

  /** An empty one. `stored` holds its header. */
  constructor(
    private readonly stored: StoredFile,
    key: Buffer,
  ) {
    this.chunks = new SealedChunks(stored, key);
  }

  /** One that `mayBeUnfinished` ends with its last whole chunk, if what follows that is torn or missing. */
  static async open(stored: StoredFile, key: Buffer, mayBeUnfinished: boolean): Promise<EncryptedFile> {
    const file = new EncryptedFile(stored, key);
    file.size = plainSizeOf((await stored.stat()).size);
    file.isLastStored = await file.chunks.readLast(file.tail, file.lastIndex);
    if (!file.isLastStored && !mayBeUnfinished) throw damaged();
    if (!file.isLastStored) file.size = file.lastIndex * CHUNK_BYTES;
    return file;
  }

  async stat(): Promise<Entry> {
    await this.chunks.settled();
    const entry = await this.stored.stat();
    return { ...entry, size: this.size, tag: sealedTagOf(entry.tag) };
  }

  async read(target: Buffer, position: number): Promise<number> {
    const wanted = target.subarray(0, Math.max(0, this.size - position));
    const lastStart = this.lastIndex * CHUNK_BYTES;
    const before = wanted.subarray(0, Math.max(0, lastStart - position));
    await this.chunks.read(before, position);
    if (before.length < wanted.length) this.tail.copy(wanted, before.length, Math.max(0, position - lastStart));
    return wanted.length;
  }

  async write(chunks: readonly Buffer[], position: number): Promise<void> {
    await this.growTo(position);
    const [inside, beyond] = split(chunks, this.size - position);
    if (lengthOf(inside) > 0) await this.overwrite(inside, position);
    if (beyond.length > 0) await this.append(beyond);
  }

  async truncate(size: number): Promise<void> {
    if (size >= this.size) return this.growTo(size);
    const kept = Buffer.alloc(size % CHUNK_BYTES);
    await this.read(kept, size - kept.length);
    await this.chunks.settled();
    kept.copy(this.last);
    [this.size, this.isLastStored] = [size, false];
    await this.flush();
  }

  async setTimes(times: Times): Promise<void> {
    await this.flush();
    await this.stored.setTimes(times);
  }

  async sync(): Promise<void> {
    await this.flush();
    await this.stored.sync();
  }

  async close(): Promise<void> {
    await this.chunks.settled().catch(() => undefined);
    await this.stored.close();
  }

  private get lastIndex(): number {
    return Math.floor(this.size / CHUNK_BYTES);
  }

  private get tail(): Buffer {
    return this.last.subarray(0, this.size % CHUNK_BYTES);
  }

  private async flush(): Promise<void> {
    await this.chunks.settled();
    if (this.isLastStored) return;
    const start = offsetOfChunk(this.lastIndex);
    if ((await this.stored.stat()).size > start + this.tail.length + OVERHEAD_BYTES) await this.stored.truncate(start);
    await this.chunks.writeLast(this.tail, this.lastIndex);
    await this.chunks.settled();
    this.isLastStored = true;
  }

  /** A gap is stored as encrypted zeros. Were a hole valid, anyone could punch one. */
  private async growTo(size: number): Promise<void> {
    while (this.size < size) await this.append(split(ZEROS, size - this.size)[0]);
  }

  private async append(parts: readonly Buffer[]): Promise<void> {
    const { tail, lastIndex } = this;
    const size = this.size + lengthOf(parts);
    const wholeBytes = (Math.floor(size / CHUNK_BYTES) - lastIndex) * CHUNK_BYTES;
    const [whole, rest] = split([tail, ...parts], wholeBytes);
    await this.chunks.write(whole, lastIndex);
    if (wholeBytes > 0) copyAll(rest, this.last, 0);
    else copyAll(parts, this.last, tail.length);
    [this.size, this.isLastStored] = [size, false];
  }

  private async overwrite(parts: readonly Buffer[], position: number): Promise<void> {
    const [first, end] = [Math.floor(position / CHUNK_BYTES), position + lengthOf(parts)];
    const before = Buffer.alloc(position % CHUNK_BYTES);
    const after = Buffer.alloc(Math.min(this.size, Math.ceil(end / CHUNK_BYTES) * CHUNK_BYTES) - end);
    await Promise.all([this.read(before, position - before.length), this.read(after, end)]);
    const [whole, rest] = split([before, ...parts, after], (this.lastIndex - first) * CHUNK_BYTES);
    await this.chunks.write(whole, first);
    if (copyAll(rest, this.last, 0) > 0) this.isLastStored = false;
  }
}
