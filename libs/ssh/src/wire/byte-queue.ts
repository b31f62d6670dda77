/** A slice keeps its whole socket buffer alive, so smaller ones are copied together. */
const SMALL_BYTES = 8 * 1024;

/** A channel's input that has not been used yet. Large pieces are never copied. */
export class ByteQueue {
  readonly #chunks: Buffer[] = [];
  #length = 0;
  #scratch = Buffer.alloc(0);
  #scratchUsed = 0;

  get length(): number {
    return this.#length;
  }

  push(bytes: Buffer): void {
    if (bytes.length === 0) return;
    this.#length += bytes.length;
    this.#chunks.push(bytes.length < SMALL_BYTES ? this.#copy(bytes) : bytes);
  }

  /** A buffer that starts with the next `length` bytes. */
  peek(length: number): Buffer {
    const first = this.#chunks[0];
    return first && first.length >= length ? first : Buffer.concat(this.#chunks.slice(0, length), length);
  }

  /** Removes the next `length` bytes, which must be there. */
  take(length: number): Buffer[] {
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
