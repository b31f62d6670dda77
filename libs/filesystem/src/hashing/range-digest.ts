import type { StoredFile } from '@quayside/storage';
import { chunksOf } from '../chunks.ts';
import type { Algorithm } from './digest.ts';
import { HashThread } from './hash-thread.ts';

export interface Range {
  readonly start: number;
  readonly end: number;
}

/** The digest of a part of a file in lower-case hex, worked out beside the event loop. */
export async function digestOf(
  file: StoredFile,
  algorithm: Algorithm,
  { start, end }: Range,
  signal?: AbortSignal,
): Promise<string> {
  const thread = HashThread.leastBusy();
  const id = thread.begin();
  try {
    for await (const chunk of chunksOf(file, start, end)) {
      signal?.throwIfAborted();
      await thread.add(id, [chunk], algorithm);
    }
  } catch (error) {
    thread.end(id, algorithm).catch(() => undefined);
    throw error;
  }
  return thread.end(id, algorithm);
}
