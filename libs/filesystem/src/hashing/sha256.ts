import { createHash } from 'node:crypto';
import { HashThread } from './hash-thread.ts';

/** Up to here, hashing on the spot costs less than a message to a thread. */
const SMALL_BYTES = 64 * 1024;

/**
 * The SHA-256 of a stream, worked out beside the event loop, where it would take as long as all the rest of an upload.
 * Calls must not overlap, and the last is `digest` or `drop`.
 */
export class Sha256 {
  private start: Buffer = Buffer.alloc(0);
  private job?: { readonly thread: HashThread; readonly id: number };

  /** Once this resolves, the chunks may be reused. */
  async update(chunks: readonly Buffer[]): Promise<void> {
    if (this.job) return this.job.thread.add(this.job.id, chunks);
    const all = [this.start, ...chunks];
    if (all.reduce((sum, { length }) => sum + length, 0) <= SMALL_BYTES) {
      this.start = Buffer.concat(all);
      return;
    }
    const thread = HashThread.leastBusy();
    this.job = { thread, id: thread.begin() };
    return thread.add(this.job.id, all);
  }

  /** In lower-case hex. */
  async digest(): Promise<string> {
    const { job } = this;
    this.job = undefined;
    return job ? job.thread.end(job.id) : createHash('sha256').update(this.start).digest('hex');
  }

  /** Safe to repeat, and to call after `digest`. */
  drop(): void {
    if (this.job) this.digest().catch(() => undefined);
  }
}
