import type { StoredFile } from '@quayside/storage';
import { noteSpentBuffers } from './spent-buffers.ts';

const CHUNK_BYTES = 512 * 1024;

/** The bytes from `start` up to `end` or the end of the file, each chunk in a buffer of its own. */
export async function* chunksOf(file: Pick<StoredFile, 'read'>, start: number, end: number): AsyncGenerator<Buffer> {
  for (let position = start; position < end;) {
    const buffer = Buffer.allocUnsafeSlow(Math.min(CHUNK_BYTES, end - position));
    const length = await file.read(buffer, position);
    if (length === 0) return;
    position += length;
    noteSpentBuffers(length);
    yield buffer.subarray(0, length);
  }
}

export function lengthOf(chunks: readonly Buffer[]): number {
  return chunks.reduce((sum, chunk) => sum + chunk.length, 0);
}
