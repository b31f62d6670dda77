import type { FileHandle } from 'node:fs/promises';
import type { Entry, StoredFile, Times } from '../storage.ts';
import { DirectRun } from './direct-run.ts';
import { entryOf } from './entry.ts';
import { failure, rethrow } from './failures.ts';
import { readWhole, writeWhole } from './whole-io.ts';

/** Syncing along the way keeps the wait at the end short, and bounds what the kernel holds unwritten. */
const SYNC_EVERY_BYTES = 32 * 1024 * 1024;
/** A smaller file stays in the page cache, where a rule finds it. */
const DIRECT_FROM_BYTES = 16 * 1024 * 1024;

export class DiskFile implements StoredFile {
  private unsynced = 0;
  private syncing?: Promise<void>;
  /** Linux reports a failed write-back once, and the next sync succeeds with the data gone. */
  private syncFailure?: unknown;
  /** The latest range that was written with no jump. */
  private streak = { start: 0, end: 0 };
  private run?: DirectRun;
  private finishing?: Promise<void>;
  /** Bytes from here on were accepted and then could not be written. */
  private lost?: { readonly from: number; readonly error: unknown };

  constructor(private readonly handle: FileHandle) {}

  async stat(): Promise<Entry> {
    await this.finishRun();
    const entry = entryOf(await this.handle.stat({ bigint: true }).catch(rethrow));
    if (!entry) throw failure('ENOENT');
    return this.lost ? { ...entry, size: Math.min(entry.size, this.lost.from) } : entry;
  }

  async read(target: Buffer, position: number): Promise<number> {
    await this.settle();
    return readWhole(this.handle, target, position).catch(rethrow);
  }

  async write(chunks: readonly Buffer[], position: number): Promise<void> {
    if (this.run?.end === position) return this.run.append(chunks).catch(() => this.settle());
    await this.settle();
    const length = await writeWhole(this.handle, chunks, position).catch(rethrow);
    const start = position === this.streak.end ? this.streak.start : position;
    this.streak = { start, end: position + length };
    this.unsynced += length;
    if (this.unsynced >= SYNC_EVERY_BYTES) this.syncing ??= this.syncAhead();
    if (position - start < DIRECT_FROM_BYTES && this.streak.end - start >= DIRECT_FROM_BYTES) {
      // After a power cut, the file must not be longer than what it really holds.
      await this.sync();
      this.run = await DirectRun.begin(this.handle, this.streak.end);
    }
  }

  async truncate(size: number): Promise<void> {
    await this.finishRun();
    await this.handle.truncate(size).catch(rethrow);
    if (this.lost && size <= this.lost.from) this.lost = undefined;
  }

  async setTimes({ accessed, modified }: Times): Promise<void> {
    await this.settle();
    await this.handle.utimes(accessed, modified).catch(rethrow);
  }

  async sync(): Promise<void> {
    await this.settle();
    await this.syncing;
    await this.handle.sync().catch((error: unknown) => (this.syncFailure ??= error));
    if (this.syncFailure) rethrow(this.syncFailure);
  }

  async close(): Promise<void> {
    await this.settle().finally(() => this.handle.close().catch(rethrow));
  }

  /** Resolves once every byte that was accepted is in the file. */
  private async settle(): Promise<void> {
    await this.finishRun();
    if (this.lost) rethrow(this.lost.error);
  }

  private finishRun(): Promise<void> | undefined {
    const { run } = this;
    this.run = undefined;
    if (run)
      this.finishing = run.finish().catch((error: unknown) => void (this.lost = { from: run.storedUpTo, error }));
    return this.finishing;
  }

  private async syncAhead(): Promise<void> {
    this.unsynced = 0;
    await this.handle.datasync().catch((error: unknown) => (this.syncFailure ??= error));
    this.syncing = undefined;
  }
}
