import { Socket } from 'node:net';
import type { Duplex } from 'node:stream';

/** Sends all that one turn of the event loop writes in one system call. */
export class SocketWriter {
  readonly #socket: Duplex;
  /** Any other stream may pass a buffer on and call back while it is still in use. */
  readonly #copiesOut: boolean;
  #isCorked = false;

  constructor(socket: Duplex) {
    this.#socket = socket;
    this.#copiesOut = socket instanceof Socket;
  }

  /** `reuse` is called only if it is certain that `bytes` is no longer needed. */
  write(bytes: Buffer, reuse?: (bytes: Buffer) => void): void {
    if (!this.#socket.writable) return;
    if (!this.#isCorked) {
      this.#isCorked = true;
      this.#socket.cork();
      process.nextTick(() => {
        this.#isCorked = false;
        this.#socket.uncork();
      });
    }
    if (reuse && this.#copiesOut) this.#socket.write(bytes, (error) => error ?? reuse(bytes));
    else this.#socket.write(bytes);
  }
}
