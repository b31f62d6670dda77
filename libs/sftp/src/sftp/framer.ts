import { ProtocolError } from '../wire/field-reader.ts';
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
/** A slice keeps its whole socket buffer alive, so smaller ones are copied together. */
const SMALL_BYTES = 8 * 1024;
const WRITE_BEFORE_HANDLE = 1 + 4 + 4;
const WRITE_AFTER_HANDLE = 8 + 4;

/** Cuts a channel's bytes into SFTP packets. */
export class Framer {
  readonly #chunks: Buffer[] = [];
  #length = 0;
  #scratch = Buffer.alloc(0);
  #scratchUsed = 0;

  push(bytes: Buffer): void {
    if (bytes.length === 0) return;
    this.#length += bytes.length;
    this.#chunks.push(bytes.length < SMALL_BYTES ? this.#copy(bytes) : bytes);
  }

  /** The next packet, if all of it has arrived. */
  next(): Packet | undefined {
    if (this.#length < 4) return undefined;
    const length = this.#peek(4).readUInt32BE(0);
    if (length < 5 || length > MAX_ACCEPTED_BYTES) {
      throw new ProtocolError(`an SFTP packet has ${length} bytes, and 5 to ${MAX_ACCEPTED_BYTES} are allowed`);
    }
    if (this.#length < 4 + length) return undefined;
    const headLength = this.#headLength(length);
    const head = this.#peek(4 + headLength).subarray(4, 4 + headLength);
    this.#take(4 + headLength);
    return { head, data: this.#take(length - headLength), size: 4 + length };
  }

  #headLength(length: number): number {
    if (length < WRITE_BEFORE_HANDLE) return length;
    const start = this.#peek(4 + WRITE_BEFORE_HANDLE);
    if (start[4] !== PacketType.write) return length;
    return Math.min(length, WRITE_BEFORE_HANDLE + start.readUInt32BE(WRITE_BEFORE_HANDLE) + WRITE_AFTER_HANDLE);
  }

  /** A buffer that starts with the next `length` bytes. */
  #peek(length: number): Buffer {
    const first = this.#chunks[0];
    return first && first.length >= length ? first : Buffer.concat(this.#chunks.slice(0, length), length);
  }

  #take(length: number): Buffer[] {
    this.#length -= length;
    let left = length;
    let whole = 0;
    for (const chunk of this.#chunks) {
      if (chunk.length > left) break;
      left -= chunk.length;
      whole++;
    }
    const taken = this.#chunks.splice(0, whole);
    const split = this.#chunks[0];
    if (split && left > 0) {
      taken.push(split.subarray(0, left));
      this.#chunks[0] = split.subarray(left);
    }
    return taken;
  }

  /** Takes the place of the last chunk if that ends where the copy starts. */
  #copy(bytes: Buffer): Buffer {
    if (this.#scratchUsed + bytes.length > this.#scratch.length) {
      this.#scratch = Buffer.allocUnsafeSlow(2 * SMALL_BYTES);
      this.#scratchUsed = 0;
    }
    const last = this.#chunks.at(-1);
    const start = last?.buffer === this.#scratch.buffer ? last.byteOffset : this.#scratchUsed;
    if (start < this.#scratchUsed) this.#chunks.pop();
    this.#scratchUsed += bytes.copy(this.#scratch, this.#scratchUsed);
    return this.#scratch.subarray(start, this.#scratchUsed);
  }
}
