import type { FileHandle } from 'node:fs/promises';

/** Fills `target`, or less of it at the end of the file, and gives the number of bytes. */
export async function readWhole(handle: FileHandle, target: Buffer, position: number): Promise<number> {
  let filled = 0;
  while (filled < target.length) {
    const { bytesRead } = await handle.read(target, filled, target.length - filled, position + filled);
    if (bytesRead === 0) break;
    filled += bytesRead;
  }
  return filled;
}

/** Gives the number of bytes. */
export async function writeWhole(handle: FileHandle, chunks: readonly Buffer[], position: number): Promise<number> {
  const length = chunks.reduce((sum, chunk) => sum + chunk.length, 0);
  let rest = chunks;
  for (let written = 0; written < length;) {
    // A short write hides its cause, which the next attempt reports.
    if (written > 0) rest = [Buffer.concat(chunks).subarray(written)];
    written += (await handle.writev(rest, position + written)).bytesWritten;
  }
  return length;
}
