import { Socket } from 'node:net';
import type { Duplex } from 'node:stream';

const SLAB_BYTES = 1024 * 1024;
const SMALLEST_READ_BYTES = 64 * 1024;

interface Handle {
  useUserBuffer?(buffer: Buffer): void;
}

/**
 * Makes a socket read into consecutive parts of large buffers. By itself, Node reads at most 64 KiB at a time into a new
 * buffer, and copies a shorter read into yet another. No part is used twice, so a chunk stays valid like any other.
 *
 * This is the `onread` option, which Node offers only for sockets that it has not yet opened. Where its internals
 * differ, or the stream is no plain socket, nothing changes.
 */
export function useLargeReads(socket: Duplex): boolean {
  const slots = Object.getOwnPropertySymbols(socket);
  const [current, onRead, next] = ['kBuffer', 'kBufferCb', 'kBufferGen'].map((name) =>
    slots.find(({ description }) => description === name),
  );
  const handle = socket.constructor === Socket ? (Reflect.get(socket, '_handle') as Handle | null) : null;
  if (!current || !onRead || !next || !handle?.useUserBuffer || Reflect.get(socket, current) !== null) return false;

  let room = Buffer.allocUnsafeSlow(SLAB_BYTES);
  Object.assign(socket, {
    [current]: room,
    [onRead]: (length: number): boolean => {
      const chunk = room.subarray(0, length);
      room = room.length - length < SMALLEST_READ_BYTES ? Buffer.allocUnsafeSlow(SLAB_BYTES) : room.subarray(length);
      return socket.push(chunk);
    },
    [next]: (): Buffer => room,
  });
  handle.useUserBuffer(room);
  return true;
}
