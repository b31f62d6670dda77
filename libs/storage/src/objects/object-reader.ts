import { hasCode, QuaysideError } from '@quayside/errors';
import type { Entry, StoredFile } from '../storage.ts';
import type { Bucket, ObjectInfo } from './bucket.ts';

/** It divides a page, so that no window lies in two objects. */
const WINDOW_BYTES = 2 * 1024 * 1024;
const WINDOWS_AHEAD = 2;
const WINDOWS_KEPT = 5;
/** A look at a file's header or end fetches no window. */
const PEEK_BYTES = 64;

/** Reads a file that consists of one object, or of pages. It fetches large windows, and ahead, whatever a client asks for. */
export class ObjectReader implements StoredFile {
  private readonly windows = new Map<number, Promise<Buffer>>();

  /** Each object but the last has `objectBytes`. */
  constructor(
    private readonly bucket: Bucket,
    private readonly entry: Entry,
    private readonly objects: readonly ObjectInfo[],
    private readonly objectBytes = Number.MAX_SAFE_INTEGER,
  ) {}

  async stat(): Promise<Entry> {
    return this.entry;
  }

  async read(target: Buffer, position: number): Promise<number> {
    const length = Math.max(0, Math.min(target.length, this.entry.size - position));
    for (let done = 0; done < length;) {
      const [index, skip] = [Math.floor((position + done) / WINDOW_BYTES), (position + done) % WINDOW_BYTES];
      const part = target.subarray(done, Math.min(length, done + WINDOW_BYTES - skip));
      if (length <= PEEK_BYTES && !this.windows.has(index)) await this.fetch(part, position + done);
      else (await this.windowAt(index)).copy(part, 0, skip);
      done += part.length;
    }
    return length;
  }

  write = refuse;
  truncate = refuse;
  setTimes = refuse;

  async sync(): Promise<void> {}

  async close(): Promise<void> {
    this.windows.clear();
  }

  private windowAt(index: number): Promise<Buffer> {
    const ahead = this.windows.has(index - 1) ? WINDOWS_AHEAD : 0;
    const window = this.request(index);
    for (let next = index + 1; next <= index + ahead && next * WINDOW_BYTES < this.entry.size; next++) {
      void this.request(next);
    }
    return window;
  }

  private request(index: number): Promise<Buffer> {
    let window = this.windows.get(index);
    if (window) return window;
    const buffer = Buffer.allocUnsafeSlow(Math.min(WINDOW_BYTES, this.entry.size - index * WINDOW_BYTES));
    this.windows.set(index, (window = this.fetch(buffer, index * WINDOW_BYTES).then(() => buffer)));
    window.catch(() => this.windows.delete(index));
    if (this.windows.size > WINDOWS_KEPT) this.windows.delete(this.windows.keys().next().value ?? 0);
    return window;
  }

  private async fetch(target: Buffer, position: number): Promise<void> {
    const object = this.objects[Math.floor(position / this.objectBytes)] as ObjectInfo;
    await this.bucket.read(object, target, position % this.objectBytes).catch((cause: unknown) => {
      if (!hasCode(cause, 'notFound')) throw cause;
      throw new QuaysideError('conflict', 'The file was deleted or renamed while it was being read', { cause });
    });
  }
}

async function refuse(): Promise<never> {
  throw new Error('The file is open only for reading');
}
