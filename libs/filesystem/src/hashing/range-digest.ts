import type { StoredFile } from '@quayside/storage';
import { chunksOf } from '../chunks.ts';
import { startHash, type Algorithm } from './hash.ts';

export interface Range {
  readonly start: number;
  readonly end: number;
}

/** The digest of a part of a file in lower-case hex. */
export async function digestOf(
  file: StoredFile,
  algorithm: Algorithm,
  { start, end }: Range,
  signal?: AbortSignal,
): Promise<string> {
  const hash = startHash(algorithm);
  for await (const chunk of chunksOf(file, start, end)) {
    signal?.throwIfAborted();
    await hash.update([chunk]);
  }
  return hash.digest();
}
