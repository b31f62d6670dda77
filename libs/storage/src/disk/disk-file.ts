import type { FileHandle } from 'node:fs/promises';
import { lengthOf } from '../buffers.ts';
import type { Entry, StoredFile, Times } from '../storage.ts';
import { entryOf } from './entry.ts';
import { failure, rethrow } from './failures.ts';

/** Syncing along the way keeps the wait at the end short, and bounds what the kernel holds unwritten. */
const SYNC_EVERY_BYTES = 32 * 1024 * 1024;

export class DiskFile implements StoredFile {
  private unsynced = 0;
  private syncing?: Promise<void>;
  /** Linux reports a failed write-back once, and the next sync succeeds with the data gone. */
  private syncFailure?: unknown;

  constructor(protected readonly handle: FileHandle) {}

  async stat(): Promise<Entry> {
    const entry = entryOf(await this.handle.stat({ bigint: true }).catch(rethrow));
    if (!entry) throw failure('ENOENT');
    return entry;
  }

  async read(target: Buffer, position: number): Promise<number> {
    let filled = 0;
    while (filled < target.length) {
      const { bytesRead } = await this.handle
        .read(target, filled, target.length - filled, position + filled)
        .catch(rethrow);
      if (bytesRead === 0) break;
      filled += bytesRead;
    }
    return filled;
  }

  async write(chunks: readonly Buffer[], position: number): Promise<void> {
    const length = lengthOf(chunks);
    let rest = chunks;
    for (let written = 0; written < length;) {
      // A short write hides its cause, which the next attempt reports.
      if (written > 0) rest = [Buffer.concat(chunks).subarray(written)];
      written += (await this.handle.writev(rest, position + written).catch(rethrow)).bytesWritten;
    }
    this.unsynced += length;
    if (this.unsynced >= SYNC_EVERY_BYTES) this.syncing ??= this.syncAhead();
  }

  truncate(size: number): Promise<void> {
    return this.handle.truncate(size).catch(rethrow);
  }

  setTimes({ accessed, modified }: Times): Promise<void> {
    return this.handle.utimes(accessed, modified).catch(rethrow);
  }

  async sync(): Promise<void> {
    await this.syncing;
    await this.handle.sync().catch((error: unknown) => (this.syncFailure ??= error));
    if (this.syncFailure) rethrow(this.syncFailure);
  }

  close(): Promise<void> {
    return this.handle.close().catch(rethrow);
  }

  private async syncAhead(): Promise<void> {
    this.unsynced = 0;
    await this.handle.datasync().catch((error: unknown) => (this.syncFailure ??= error));
    this.syncing = undefined;
  }
}
