import type { Space } from './driver.ts';
import { MAX_DATA_BYTES, MAX_PACKET_BYTES, PacketType } from './packet-types.ts';
import { reply, type Reply } from './replies.ts';
import { onHandle, onPath, type RequestParser } from './request.ts';

const BLOCK_BYTES = 4096;
const NO_SETUID = 2;
const MAX_NAME_BYTES = 255;

export const statvfs = onPath('look', async (path, { driver }) => spaceReply(await driver.space(path)));

export const fstatvfs = onHandle('look', async (handle, { driver, handles }) =>
  spaceReply(await driver.space(handles.get(handle).path)),
);

export const limits: RequestParser = () => ({
  order: 'look',
  run: async ({ handles }) => numbersReply([MAX_PACKET_BYTES, MAX_DATA_BYTES, MAX_DATA_BYTES, handles.limit]),
});

/** The fields of statvfs(3). A file is counted as one block, since no limit is kept on the number of files. */
function spaceReply({ totalBytes, freeBytes }: Space): Reply {
  const free = Math.floor(freeBytes / BLOCK_BYTES);
  const counts = [Math.floor(totalBytes / BLOCK_BYTES), free, free];
  return numbersReply([BLOCK_BYTES, BLOCK_BYTES, ...counts, ...counts, 0, NO_SETUID, MAX_NAME_BYTES]);
}

function numbersReply(numbers: number[]): Reply {
  return reply(PacketType.extendedReply, numbers.map(BigInt));
}
