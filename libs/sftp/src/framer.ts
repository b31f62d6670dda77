import { ByteQueue, ProtocolError } from '@quayside/ssh';
import { PacketType } from './packet-types.ts';

export interface Packet {
  /** From the type on. For a WRITE it ends after the length of the data. */
  readonly head: Buffer;
  /** A WRITE's data, as slices of the buffers that it arrived in. */
  readonly data: Buffer[];
  /** On the wire, with the length field. */
  readonly size: number;
}

/** More than is advertised, since few clients ask for the limits and some send large writes. */
const MAX_ACCEPTED_BYTES = 1025 * 1024;
const WRITE_BEFORE_HANDLE = 1 + 4 + 4;
const WRITE_AFTER_HANDLE = 8 + 4;

/** Cuts a channel's bytes into SFTP packets. */
export class Framer {
  readonly #input = new ByteQueue();

  push(bytes: Buffer): void {
    this.#input.push(bytes);
  }

  /** The next packet, if all of it has arrived. */
  next(): Packet | undefined {
    if (this.#input.length < 4) return undefined;
    const length = this.#input.peek(4).readUInt32BE(0);
    if (length < 5 || length > MAX_ACCEPTED_BYTES) {
      throw new ProtocolError(`an SFTP packet has ${length} bytes, and 5 to ${MAX_ACCEPTED_BYTES} are allowed`);
    }
    if (this.#input.length < 4 + length) return undefined;
    const headLength = this.#headLength(length);
    const head = this.#input.peek(4 + headLength).subarray(4, 4 + headLength);
    this.#input.take(4 + headLength);
    return { head, data: this.#input.take(length - headLength), size: 4 + length };
  }

  #headLength(length: number): number {
    if (length < WRITE_BEFORE_HANDLE) return length;
    const start = this.#input.peek(4 + WRITE_BEFORE_HANDLE);
    if (start[4] !== PacketType.write) return length;
    return Math.min(length, WRITE_BEFORE_HANDLE + start.readUInt32BE(WRITE_BEFORE_HANDLE) + WRITE_AFTER_HANDLE);
  }
}
