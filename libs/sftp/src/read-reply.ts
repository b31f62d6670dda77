import type { SftpFile } from './driver.ts';
import { MAX_DATA_BYTES, PacketType } from './packet-types.ts';
import { endOfFile, type Reply } from './replies.ts';

/** Length, type, ID and the length of the data. */
const HEADER_BYTES = 13;
const MAX_SPARES_OF_A_SIZE = 32;
/** Most clients read 32 KiB at a time, and those that ask for the limits read the most. */
const SMALL = { dataBytes: 32 * 1024, spares: new Array<Buffer>() };
const LARGE = { dataBytes: MAX_DATA_BYTES, spares: new Array<Buffer>() };

/** Reads straight into a reusable packet. It is filled whole, since some clients take a short read for a full one. */
export async function readReply(file: SftpFile, offset: number, length: number): Promise<Reply> {
  const { dataBytes, spares } = length <= SMALL.dataBytes ? SMALL : LARGE;
  const buffer = spares.pop() ?? Buffer.allocUnsafeSlow(HEADER_BYTES + dataBytes);
  const recycle = (): void => {
    if (spares.length < MAX_SPARES_OF_A_SIZE) spares.push(buffer);
  };
  let filled = 0;
  while (filled < length) {
    const count = await file.read(buffer.subarray(HEADER_BYTES + filled, HEADER_BYTES + length), offset + filled);
    if (count === 0) break;
    filled += count;
  }
  if (filled === 0 && length > 0) {
    recycle();
    return endOfFile();
  }
  buffer[4] = PacketType.data;
  buffer.writeUInt32BE(filled, HEADER_BYTES - 4);
  return { bytes: buffer.subarray(0, HEADER_BYTES + filled), recycle };
}
