import { QuaysideError } from '@quayside/errors';
import type { StoredFile, Times } from '@quayside/storage';
import { chunksOf, lengthOf } from '../chunks.ts';
import { Extents } from '../extents.ts';
import { startHash } from '../hashing/hash.ts';
import type { MountedStorage } from '../mounts/mounted-storage.ts';
import { noteSpentBuffers } from '../spent-buffers.ts';
import { stateOf, withState, type StagedState } from './layout.ts';

/** Blocks that merely come out of order leave no more. */
const SMALL_GAP_BYTES = 64 * 1024 * 1024;

/** A staged file that is open for writing. It hashes what comes in order, and keeps its state true to its content. */
export class StagedFile {
  private readonly whole: Extents;
  private hash = startHash('sha256');
  private hashed = 0;

  constructor(
    private readonly storage: MountedStorage,
    private readonly file: StoredFile,
    public key: string,
    public size = 0,
  ) {
    this.whole = new Extents(size);
  }

  read(target: Buffer, position: number): Promise<number> {
    return this.file.read(target, position);
  }

  async write(chunks: readonly Buffer[], position: number): Promise<void> {
    const end = position + lengthOf(chunks);
    if (position > this.size) await this.expectGapUpTo(position);
    if (position < this.hashed) this.forgetHash();
    const isInOrder = position === this.hashed;
    const hashing = isInOrder ? this.hash.update(chunks) : undefined;
    if (isInOrder) this.hashed = end;
    await this.file.write(chunks, position).finally(() => hashing);
    noteSpentBuffers(end - position);
    this.whole.add(position, end);
    this.size = Math.max(this.size, end);
  }

  async truncate(size: number): Promise<void> {
    if (size > this.size) await this.expectGapUpTo(size);
    if (size < this.hashed) this.forgetHash();
    await this.file.truncate(size);
    this.whole.cutAt(size);
    this.size = size;
  }

  async copyFrom(source: StoredFile, size: number): Promise<void> {
    for await (const chunk of chunksOf(source, 0, size)) await this.write([chunk], this.size);
  }

  sync(): Promise<void> {
    return this.file.sync();
  }

  /** Syncs and closes the file, and gives its SHA-256. */
  async seal(times?: Times): Promise<string> {
    for await (const chunk of chunksOf(this.file, this.hashed, this.size)) await this.hash.update([chunk]);
    if (times) await this.file.setTimes(times);
    await this.file.sync();
    await this.file.close();
    return this.hash.digest();
  }

  /** Closes the file, and leaves the part that can be resumed. */
  async park(): Promise<void> {
    await this.truncate(this.whole.end);
    await this.file.sync();
    await this.close();
    await this.become('parked');
  }

  close(): Promise<void> {
    return this.file.close();
  }

  async become(state: StagedState): Promise<void> {
    const key = withState(this.key, state);
    await this.storage.move(this.key, key, { replace: true });
    this.key = key;
  }

  /** A gap costs its sender nothing, yet it is hashed, copied and delivered like any other bytes. */
  private async expectGapUpTo(position: number): Promise<void> {
    const gap = position - this.whole.end;
    if (gap > SMALL_GAP_BYTES && gap > (await this.storage.space(this.key)).freeBytes) {
      throw new QuaysideError('noSpace', `The storage has no room for a file of ${position} bytes`);
    }
    if (stateOf(this.key) === 'writing') await this.become('scattered');
  }

  private forgetHash(): void {
    this.hash = startHash('sha256');
    this.hashed = 0;
  }
}
