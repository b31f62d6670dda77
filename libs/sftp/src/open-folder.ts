import type { FolderEntry } from './driver.ts';
import { Lane } from './lane.ts';

/** With names of 255 bytes, a reply is still under the 64 KiB that some clients take at most. */
const ENTRIES_PER_REPLY = 100;

export class OpenFolder {
  readonly path: string;
  readonly #lane = new Lane();
  readonly #entries: Iterator<FolderEntry> | AsyncIterator<FolderEntry>;
  /** An iterator that has thrown says that it is done, which would pass a cut listing off as whole. */
  #failure: { error: unknown } | undefined;

  constructor(path: string, entries: Iterable<FolderEntry> | AsyncIterable<FolderEntry>) {
    this.path = path;
    this.#entries = Symbol.asyncIterator in entries ? entries[Symbol.asyncIterator]() : entries[Symbol.iterator]();
  }

  /** Empty at the end. */
  nextEntries(): Promise<FolderEntry[]> {
    return this.#lane.run(async () => {
      if (this.#failure) throw this.#failure.error;
      const entries: FolderEntry[] = [];
      try {
        while (entries.length < ENTRIES_PER_REPLY) {
          const next = await this.#entries.next();
          if (next.done) break;
          entries.push(next.value);
        }
      } catch (error) {
        this.#failure = { error };
        throw error;
      }
      return entries;
    });
  }

  close(): Promise<void> {
    return this.#lane.run(async () => {
      await this.#entries.return?.();
    });
  }

  abandon(): Promise<void> {
    return this.close();
  }
}
