import type { Duplex } from 'node:stream';
import { handleOf } from './handle.ts';

/**
 * Makes a socket read into the buffers that `next` gives, and hand each read to `onRead` in place of a "data" event.
 * Reading pauses if that returns false. By itself, Node reads at most 64 KiB at a time into a new buffer, and copies a
 * shorter read into yet another.
 *
 * This is the `onread` option, which Node offers only for sockets that it has not yet opened. Where its internals
 * differ, or the stream is no socket, nothing changes and the result is false.
 */
export function readInto(stream: Duplex, next: () => Buffer, onRead: (bytes: Buffer) => boolean | void): boolean {
  const slots = Object.getOwnPropertySymbols(stream);
  const [current, callback, generator] = ['kBuffer', 'kBufferCb', 'kBufferGen'].map((name) =>
    slots.find(({ description }) => description === name),
  );
  const handle = handleOf(stream);
  if (!current || !callback || !generator || !handle?.useUserBuffer || Reflect.get(stream, current)) return false;

  const first = next();
  Object.assign(stream, {
    [current]: first,
    [callback]: (length: number, buffer: Buffer) => onRead(buffer.subarray(0, length)),
    [generator]: next,
  });
  handle.useUserBuffer(first);
  return true;
}
