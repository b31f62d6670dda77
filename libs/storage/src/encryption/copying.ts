import { QuaysideError } from '@quayside/errors';
import type { StoredFile } from '../storage.ts';

const STEP_BYTES = 1024 * 1024;

export async function withFile<Result>(file: StoredFile, work: (file: StoredFile) => Promise<Result>): Promise<Result> {
  try {
    return await work(file);
  } finally {
    await file.close();
  }
}

/** Copies the content and the time, and syncs. */
export async function copyContent(source: StoredFile, target: StoredFile, signal?: AbortSignal): Promise<void> {
  const { size, modified, tag } = await source.stat();
  const buffer = Buffer.allocUnsafeSlow(Math.min(size, STEP_BYTES));
  for (let position = 0; position < size; position += buffer.length) {
    signal?.throwIfAborted();
    await target.write([buffer.subarray(0, await source.read(buffer, position))], position);
  }
  if ((await source.stat()).tag !== tag) throw new QuaysideError('conflict', 'The file changed while it was copied');
  await target.setTimes({ accessed: modified, modified });
  await target.sync();
}

export async function haveSameContent(one: StoredFile, other: StoredFile): Promise<boolean> {
  const [{ size }, { size: otherSize }] = await Promise.all([one.stat(), other.stat()]);
  if (size !== otherSize) return false;
  const [ours, theirs] = [Buffer.alloc(STEP_BYTES), Buffer.alloc(STEP_BYTES)];
  for (let position = 0; position < size; position += STEP_BYTES) {
    await Promise.all([one.read(ours, position), other.read(theirs, position)]);
    if (!ours.equals(theirs)) return false;
  }
  return true;
}
