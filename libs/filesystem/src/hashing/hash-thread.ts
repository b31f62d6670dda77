import { availableParallelism } from 'node:os';
import { Worker } from 'node:worker_threads';
import type { Algorithm } from './digest.ts';
import type { Order } from './hash.worker.ts';

const SLOT_BYTES = 512 * 1024;
const SLOTS = 8;
/** The event loop cannot feed more than this. */
const MAX_THREADS = Math.min(3, Math.max(1, availableParallelism() - 1));

const threads = new Set<HashThread>();

/** A thread that hashes for any number of files. Bytes reach it through a fixed ring of shared memory. */
export class HashThread {
  private readonly shared = Buffer.from(new SharedArrayBuffer(SLOTS * SLOT_BYTES));
  private readonly worker = new Worker(new URL('hash.worker.js', import.meta.url), {
    workerData: this.shared.buffer,
    resourceLimits: { maxYoungGenerationSizeMb: 2 },
  });
  private readonly unanswered: PromiseWithResolvers<string>[] = [];
  /** For each slot, the answer to the order that last used it. */
  private readonly slots: Promise<unknown>[] = [];
  private nextSlot = 0;
  private nextId = 0;
  private ended = 0;
  private failure?: { error: unknown };

  private constructor() {
    this.worker.on('message', (answer: string) => {
      this.unanswered.shift()?.resolve(answer);
      if (this.unanswered.length === 0) this.worker.unref();
    });
    this.worker.on('error', (error) => {
      this.failure = { error };
      threads.delete(this);
      for (const { reject } of this.unanswered.splice(0)) reject(error);
    });
  }

  static leastBusy(): HashThread {
    const [best] = [...threads].toSorted((a, b) => a.open - b.open);
    if (best && (best.open === 0 || threads.size >= MAX_THREADS)) return best;
    const thread = new HashThread();
    threads.add(thread);
    return thread;
  }

  get open(): number {
    return this.nextId - this.ended;
  }

  /** Gives the ID of a new hash, which must be ended. */
  begin(): number {
    return this.nextId++;
  }

  /** Resolves once the bytes are copied. Calls for one ID must not overlap. */
  async add(id: number, chunks: readonly Buffer[], algorithm: Algorithm = 'sha256'): Promise<void> {
    for (const parts of inSlots(chunks)) {
      const slot = this.nextSlot++ % SLOTS;
      const before = this.slots[slot];
      const done = Promise.withResolvers<unknown>();
      this.slots[slot] = done.promise;
      await before;
      const start = slot * SLOT_BYTES;
      let end = start;
      // `copy` and `set` move shared memory a byte or a word at a time. `fill` uses memcpy.
      for (const part of parts) this.shared.fill(part, end, (end += part.length));
      // A failure comes out at the end of the hash.
      this.send({ kind: 'add', id, algorithm, start, length: end - start }).then(done.resolve, done.resolve);
    }
  }

  end(id: number, algorithm: Algorithm = 'sha256'): Promise<string> {
    this.ended++;
    return this.send({ kind: 'end', id, algorithm });
  }

  private send(order: Order): Promise<string> {
    if (this.failure) return Promise.reject(this.failure.error);
    const answer = Promise.withResolvers<string>();
    this.unanswered.push(answer);
    this.worker.ref();
    // oxlint-disable-next-line unicorn/require-post-message-target-origin -- A thread has no origin.
    this.worker.postMessage(order);
    return answer.promise;
  }
}

function* inSlots(chunks: readonly Buffer[]): Generator<Buffer[]> {
  let parts: Buffer[] = [];
  let room = SLOT_BYTES;
  for (let rest of chunks) {
    while (rest.length >= room) {
      yield [...parts, rest.subarray(0, room)];
      [rest, parts, room] = [rest.subarray(room), [], SLOT_BYTES];
    }
    if (rest.length > 0) parts.push(rest);
    room -= rest.length;
  }
  if (room < SLOT_BYTES) yield parts;
}
