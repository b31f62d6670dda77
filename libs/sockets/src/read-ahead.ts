const BLOCK_BYTES = 512 * 1024;

interface Source {
  read(target: Buffer, position: number): Promise<number>;
}

/**
 * A range of a file, for sending. The next block is read while the caller sends one, and then their buffers change
 * places. Even an empty range is read once. If the file ends early, the failure is what `cutShort` gives.
 */
export async function* blocksOf(
  file: Source,
  start: number,
  end: number,
  cutShort: () => Error,
): AsyncGenerator<Buffer> {
  const buffers: Buffer[] = [];
  const read = (position: number, turn: number): Promise<Buffer> => {
    const length = Math.min(BLOCK_BYTES, end - position);
    const buffer = (buffers[turn % 2] ??= Buffer.allocUnsafeSlow(length)).subarray(0, length);
    const reading = file.read(buffer, position).then((filled) => buffer.subarray(0, filled));
    reading.catch(() => undefined);
    return reading;
  };
  let next: Promise<Buffer> | undefined = read(start, 0);
  try {
    for (let [position, turn] = [start, 1]; next; turn++) {
      const block: Buffer = await next;
      position += block.length;
      if (block.length === 0 && position < end) throw cutShort();
      next = position < end ? read(position, turn) : undefined;
      if (block.length > 0) yield block;
    }
  } finally {
    // The file is not closed under a read, whatever becomes of the client.
    await next?.catch(() => undefined);
  }
}
