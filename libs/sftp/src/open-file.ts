import { QuaysideError } from '@quayside/errors';
import type { Changes } from './attributes.ts';
import type { SftpFile } from './driver.ts';
import type { Lane } from './lane.ts';

interface Batch {
  readonly chunks: Buffer[];
  readonly offset: number;
  end: number;
}

/** A quarter of the window, so that the client goes on sending while a batch is written. */
const BATCH_BYTES = 1024 * 1024;

export function checkedPosition(position: number): number {
  if (!Number.isSafeInteger(position)) throw new QuaysideError('invalid', 'the offset or size is too large');
  return position;
}

/** Orders the changes to one open file, and gathers writes that follow each other into one call. */
export class OpenFile {
  readonly file: SftpFile;
  readonly path: string;
  readonly lane: Lane;
  readonly isWritable: boolean;
  #waiting: { batch: Batch; written: Promise<void> } | undefined;
  /** A client with requests under way sends CLOSE before it learns of a failure, and the file then has a hole. */
  #failure: { error: unknown } | undefined;

  constructor(file: SftpFile, path: string, lane: Lane, isWritable: boolean) {
    this.file = file;
    this.path = path;
    this.lane = lane;
    this.isWritable = isWritable;
  }

  write(chunks: Buffer[], offset: number, length: number): Promise<void> {
    const waiting = this.#waiting;
    if (
      waiting?.batch.end === offset &&
      offset - waiting.batch.offset < BATCH_BYTES &&
      this.lane.isLast(waiting.written)
    ) {
      waiting.batch.chunks.push(...chunks);
      waiting.batch.end += length;
      return waiting.written;
    }
    const batch = { chunks, offset, end: offset + length };
    const written = this.lane.run(() => {
      if (this.#waiting?.batch === batch) this.#waiting = undefined;
      return this.#alter(async () => {
        if (checkedPosition(batch.end) > offset) await this.file.write(batch.chunks, offset);
      });
    });
    this.#waiting = { batch, written };
    return written;
  }

  change({ size, times }: Changes): Promise<void> {
    return this.lane.run(async () => {
      if (size !== undefined) await this.#alter(() => this.file.truncate(checkedPosition(size)));
      if (times) await this.file.setTimes(times);
    });
  }

  sync(): Promise<void> {
    return this.lane.run(async () => (this.isWritable ? this.#alter(() => this.file.sync()) : undefined));
  }

  close(): Promise<void> {
    return this.lane.run(async () => {
      if (!this.#failure) return this.file.close();
      await this.file.abandon();
      throw this.#failure.error;
    });
  }

  abandon(): Promise<void> {
    return this.file.abandon();
  }

  async #alter(action: () => Promise<void>): Promise<void> {
    if (!this.isWritable) throw new QuaysideError('denied', 'the file is not open for writing');
    if (this.#failure) throw this.#failure.error;
    try {
      await action();
    } catch (error) {
      this.#failure = { error };
      throw error;
    }
  }
}
