import type { FtpDownload } from '../driver.ts';
import { Refusal } from '../failures.ts';

const BLOCK_BYTES = 512 * 1024;

/** A file from `start` on. The next block is read while the caller sends one, and then their buffers change places. */
export async function* blocksOf(file: FtpDownload, start: number): AsyncGenerator<Buffer> {
  // Even an empty file is read once, which is what puts its download on record.
  if (start === file.size && start > 0) return;
  const buffers: Buffer[] = [];
  const read = (position: number, turn: number): Promise<Buffer> => {
    const buffer = (buffers[turn % 2] ??= Buffer.allocUnsafeSlow(Math.min(BLOCK_BYTES, file.size - position)));
    const reading = file.read(buffer, position).then((length) => buffer.subarray(0, length));
    reading.catch(() => undefined);
    return reading;
  };
  let next: Promise<Buffer> | undefined = read(start, 0);
  for (let [position, turn] = [start, 1]; next; turn++) {
    const block: Buffer = await next;
    position += block.length;
    if (block.length === 0 && position < file.size) throw new Refusal(451, 'The file shrank while it was being sent');
    next = position < file.size ? read(position, turn) : undefined;
    if (block.length > 0) yield block;
  }
}
