import { truncated } from '../refusals.ts';

export type Bytes = AsyncIterable<Uint8Array>;

/** Reads a stream by lengths. A failure of the source is thrown again at every later read, so it cannot be missed. */
export class ByteReader {
  private readonly source: AsyncIterator<Uint8Array>;
  private held: Buffer = Buffer.alloc(0);
  private failure?: { error: unknown };

  constructor(source: Bytes) {
    this.source = source[Symbol.asyncIterator]();
  }

  /** The next bytes, left in place. Fewer only at the end. */
  async peek(length: number): Promise<Buffer> {
    if (this.held.length < length) {
      const parts = this.held.length > 0 ? [this.held] : [];
      for (let total = this.held.length; total < length;) {
        const chunk = await this.pull();
        if (!chunk) break;
        parts.push(chunk);
        total += chunk.length;
      }
      this.held = parts.length === 1 && parts[0] ? parts[0] : Buffer.concat(parts);
    }
    return this.held.subarray(0, length);
  }

  async exactly(length: number): Promise<Buffer> {
    if ((await this.peek(length)).length < length) throw truncated();
    return this.cut(length);
  }

  async number(octets: number): Promise<number> {
    return (await this.exactly(octets)).readUIntBE(0, octets);
  }

  /** What is at hand, up to a limit. Empty only at the end. */
  async some(limit: number): Promise<Buffer> {
    if (this.held.length === 0) await this.peek(1);
    return this.cut(limit);
  }

  async *rest(): AsyncGenerator<Buffer> {
    for (let chunk = await this.some(Infinity); chunk.length > 0; chunk = await this.some(Infinity)) yield chunk;
  }

  async drain(): Promise<void> {
    while ((await this.some(Infinity)).length > 0);
  }

  async close(): Promise<void> {
    await this.source.return?.();
  }

  private cut(length: number): Buffer {
    const part = this.held.subarray(0, length);
    this.held = this.held.subarray(part.length);
    return part;
  }

  private async pull(): Promise<Buffer | undefined> {
    if (this.failure) throw this.failure.error;
    try {
      const next = await this.source.next();
      return next.done ? undefined : Buffer.from(next.value.buffer, next.value.byteOffset, next.value.length);
    } catch (error) {
      this.failure = { error };
      throw error;
    }
  }
}
