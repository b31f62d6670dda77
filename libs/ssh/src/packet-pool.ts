import { randomFillSync } from 'node:crypto';
import { type Cipher, PAYLOAD_START } from './ssh2-internals.ts';

interface Layout {
  /** The packet's length field and its padding length. */
  readonly header: Buffer;
  readonly packetBytes: number;
}

const POOLED_FROM_BYTES = 16 * 1024;
/** RFC 4253 section 6.1. */
const SPARE_BYTES = 35_000;
const MAX_SPARES = 256;
const MAX_LAYOUTS = 8;

const spares: ArrayBufferLike[] = [];
const random = Buffer.allocUnsafeSlow(16 * 1024);
let randomUsed = random.length;

/**
 * Large outgoing packets for one cipher. ssh2 allocates each anew and calls the random generator for its padding,
 * which a download would pay for every 32 KiB. Here ssh2 lays out the first packet of a length, and the rest copy it.
 */
export class PacketPool {
  readonly #cipher: Cipher;
  readonly #layouts = new Map<number, Layout>();

  constructor(cipher: Cipher) {
    this.#cipher = cipher;
  }

  /** A packet that lacks only its payload, or nothing if it is too small to be worth keeping. */
  take(payloadBytes: number): Buffer | undefined {
    if (payloadBytes < POOLED_FROM_BYTES) return undefined;
    const { header, packetBytes } = this.#layoutOf(payloadBytes);
    const packet = Buffer.from(spares.pop() ?? new ArrayBuffer(SPARE_BYTES), 0, packetBytes);
    packet.set(header);
    const paddingBytes = header.readUInt8(PAYLOAD_START - 1);
    if (randomUsed + paddingBytes > random.length) {
      randomFillSync(random);
      randomUsed = 0;
    }
    randomUsed += random.copy(packet, PAYLOAD_START + payloadBytes, randomUsed, randomUsed + paddingBytes);
    return packet;
  }

  #layoutOf(payloadBytes: number): Layout {
    let layout = this.#layouts.get(payloadBytes);
    if (!layout) {
      const model = this.#cipher.allocPacket(payloadBytes);
      layout = { header: Buffer.from(model.subarray(0, PAYLOAD_START)), packetBytes: model.length };
      if (this.#layouts.size === MAX_LAYOUTS) this.#layouts.clear();
      this.#layouts.set(payloadBytes, layout);
    }
    return layout;
  }
}

/** Only for a packet from a pool, once nothing else refers to it. */
export function recycle(packet: Buffer): void {
  if (spares.length < MAX_SPARES) spares.push(packet.buffer);
}
