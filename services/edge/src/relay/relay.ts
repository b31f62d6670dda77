import type { Socket } from 'node:net';
import { hasPeer, readInto } from '@quayside/sockets';

/** The system backs only the pages that are used, so a quiet connection costs little. */
const BUFFER_BYTES = 512 * 1024;
/** A reset discards what has not been sent, so the bytes that came before it get a moment to leave. */
const RESET_DELAY_MS = 100;
/** How long the outside may keep a silent connection open after the inside has ended it. */
const LINGER_MS = 10_000;
/** While the outside reads nothing, the inside's end cannot be seen, so its own time limits do not reach here. */
const STALL_MS = 600_000;

/** Joins two connections. Each side's end reaches the other as what it was: FTP tells a whole file by a proper end. */
export class Relay {
  /** Resolves when both are closed. */
  readonly done: Promise<unknown>;

  constructor(
    readonly outside: Socket,
    readonly inside: Socket,
  ) {
    this.done = Promise.all([carry(outside, inside), carry(inside, outside)]);
    outside.setTimeout(STALL_MS).once('finish', () => outside.setTimeout(LINGER_MS));
    outside.on('timeout', () => {
      if (outside.writableFinished) this.close();
      else if (outside.writableLength > 0) this.cut();
    });
  }

  cut(): void {
    reset(this.outside);
    reset(this.inside);
  }

  private close(): void {
    this.outside.destroy();
    this.inside.destroy();
  }
}

function carry(from: Socket, to: Socket): Promise<void> {
  let buffer: Buffer = Buffer.allocUnsafeSlow(BUFFER_BYTES);
  let spare: Buffer | undefined;
  let hasEnded = false;

  /** Most writes are taken by the system at once. One that is not keeps its buffer, and the source waits for it. */
  const pass = (bytes: Buffer): void => {
    if (!to.writable) return void from.pause();
    let lent: Buffer | undefined;
    to.write(bytes, () => {
      if (!lent) return;
      spare = lent;
      from.resume();
    });
    if (to.writableLength === 0) return;
    from.pause();
    [lent, buffer, spare] = [buffer, spare ?? Buffer.allocUnsafeSlow(BUFFER_BYTES), undefined];
  };
  const end = (): void => {
    if (!from.writableEnded && !hasPeer(from)) return void from.destroy();
    hasEnded = true;
    to.end();
  };

  return new Promise((resolve) => {
    const closed = (): void => {
      // After a proper end both ways, the other side closes by itself once it has sent everything.
      if (!hasEnded || !to.readableEnded) setTimeout(reset, RESET_DELAY_MS, to);
      resolve();
    };
    from.on('error', () => undefined);
    if (from.destroyed) return closed();
    from.once('close', closed);
    while (from.readableLength > 0) to.write(from.read() as Buffer);
    if (from.readableEnded) return end();
    readInto(from, () => buffer, pass);
    from.once('end', end).on('data', pass).resume();
  });
}

/** libuv cannot reset a connection while it is ending it. */
export function reset(socket: Socket): void {
  if (socket.destroyed) return;
  const isEnding = socket.writableEnded && socket.writableLength === 0;
  if (isEnding) socket.destroy();
  else socket.resetAndDestroy();
}
