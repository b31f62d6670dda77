import { randomFill } from 'node:crypto';
import type { FileHandle } from 'node:fs/promises';
import { promisify } from 'node:util';

const STEP_BYTES = 1024 * 1024;
const RANDOM = 'random';

/** One pass is random. Three are those of DoD 5220.22-M: zeros, ones, random. Each is synced, or only the last would land. */
export async function overwrite(file: FileHandle, start: number, passes: number, signal?: AbortSignal): Promise<void> {
  const { size } = await file.stat();
  if (start >= size) return;
  const buffer = Buffer.allocUnsafeSlow(Math.min(STEP_BYTES, size - start));
  for (const pattern of passes === 1 ? [RANDOM] : [0x00, 0xff, RANDOM]) {
    if (pattern !== RANDOM) buffer.fill(pattern);
    for (let position = start; position < size;) {
      signal?.throwIfAborted();
      if (pattern === RANDOM) await promisify(randomFill)(buffer);
      position += (await file.write(buffer, 0, Math.min(buffer.length, size - position), position)).bytesWritten;
    }
    await file.datasync();
  }
}
