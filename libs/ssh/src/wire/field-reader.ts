/** The peer broke the protocol, so its connection ends. The message is safe to send to it. */
export class ProtocolError extends Error {
  override readonly name = 'ProtocolError';
}

/** Reads the data types of RFC 4251 section 5, without copying. */
export class FieldReader {
  readonly #packet: Buffer;
  #position = 0;

  constructor(packet: Buffer) {
    this.#packet = packet;
  }

  /** All that has been read so far. */
  consumed(): Buffer {
    return this.#packet.subarray(0, this.#position);
  }

  byte(): number {
    return this.#packet.readUInt8(this.#advance(1));
  }

  boolean(): boolean {
    return this.byte() !== 0;
  }

  uint32(): number {
    return this.#packet.readUInt32BE(this.#advance(4));
  }

  /** Rounded above 2^53. */
  uint64(): number {
    return this.uint32() * 2 ** 32 + this.uint32();
  }

  bytes(): Buffer {
    const start = this.#advance(this.uint32());
    return this.#packet.subarray(start, this.#position);
  }

  text(): string {
    return this.bytes().toString();
  }

  #advance(length: number): number {
    const start = this.#position;
    if (length > this.#packet.length - start) throw new ProtocolError('a packet ends in the middle of a field');
    this.#position += length;
    return start;
  }
}
