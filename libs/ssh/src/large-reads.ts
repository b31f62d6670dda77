import { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { readInto } from '@quayside/sockets';

const SLAB_BYTES = 1024 * 1024;
const SMALLEST_READ_BYTES = 64 * 1024;

/**
 * Makes a plain socket read into consecutive parts of large buffers. No part is used twice, so a chunk stays valid like
 * any other. Another stream is left alone.
 */
export function useLargeReads(socket: Duplex): boolean {
  if (Object.getPrototypeOf(socket) !== Socket.prototype) return false;
  let room: Buffer = Buffer.alloc(0);
  return readInto(
    socket,
    () => (room = room.length < SMALLEST_READ_BYTES ? Buffer.allocUnsafeSlow(SLAB_BYTES) : room),
    (chunk) => {
      room = room.subarray(chunk.length);
      return socket.push(chunk);
    },
  );
}
