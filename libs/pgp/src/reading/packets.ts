import { corrupt, refusal, truncated } from '../refusals.ts';
import { ByteReader } from './byte-reader.ts';

/** RFC 9580 section 5. Type 20 is the OCB packet of GnuPG 2.3 and later. */
export const Tag = {
  publicKeySessionKey: 1,
  signature: 2,
  passphraseSessionKey: 3,
  onePassSignature: 4,
  secretKey: 5,
  publicKey: 6,
  compressed: 8,
  unprotectedData: 9,
  marker: 10,
  literal: 11,
  protectedData: 18,
  ocbData: 20,
  padding: 21,
} as const;

export interface Packet {
  readonly tag: number;
  /** Must be read to its end before the next packet is asked for. */
  readonly body: ByteReader;
}

const MAX_PACKETS = 1000;
const MAX_WHOLE_BYTES = 64 * 1024;
/** GnuPG writes parts of 8 KiB, which are too small to pass on one by one. */
const GATHER_BYTES = 256 * 1024;
/** What transfers in text mode or in fixed blocks add: NUL, line ends, space and Ctrl-Z. */
const FILLER = new Set([0x00, 0x0a, 0x0d, 0x1a, 0x20]);

export function tagOf(first: number): number {
  return first & 0x40 ? first & 0x3f : (first >> 2) & 0x0f;
}

/** The first octet of a packet's body, which for most types is its version. */
export function firstOctetOf(packet: Uint8Array): number | undefined {
  const [first = 0, length = 0] = packet;
  const newFormatOctets = length === 255 ? 5 : length >= 192 && length < 224 ? 2 : 1;
  return packet[1 + (first & 0x40 ? newFormatOctets : 2 ** (first & 3) % 8)];
}

/** The packets of a stream, but for those that carry nothing (RFC 9580 section 4). */
export async function* packetsOf(reader: ByteReader): AsyncGenerator<Packet> {
  for (let count = 0; (await reader.peek(1)).length > 0; count++) {
    if (count === MAX_PACKETS) throw refusal(`The OpenPGP data has more than ${MAX_PACKETS} packets`);
    const first = await reader.number(1);
    if (FILLER.has(first)) return skipFiller(reader);
    if (!(first & 0x80)) throw corrupt('there are stray bytes where a packet should begin');
    const packet = { tag: tagOf(first), body: new ByteReader(bodyOf(reader, first)) };
    if (packet.tag === Tag.marker || packet.tag === Tag.padding) await wholeBodyOf(packet);
    else yield packet;
  }
}

/** Only data packets may be large. Without this limit, a small compressed file could fill the memory. */
export async function wholeBodyOf({ tag, body }: Packet): Promise<Buffer> {
  const bytes = await body.peek(MAX_WHOLE_BYTES + 1);
  if (bytes.length > MAX_WHOLE_BYTES) throw corrupt(`a packet of type ${tag} is larger than 64 KiB`);
  return bytes;
}

async function skipFiller(reader: ByteReader): Promise<void> {
  for await (const chunk of reader.rest()) {
    if (!chunk.every((byte) => FILLER.has(byte))) throw corrupt('there are stray bytes where a packet should begin');
  }
}

async function* bodyOf(reader: ByteReader, first: number): AsyncGenerator<Buffer> {
  const isOldFormat = !(first & 0x40);
  if (isOldFormat && (first & 3) === 3) return yield* reader.rest();
  let parts: Buffer[] = [];
  let gathered = 0;
  for (let isLast = false; !isLast;) {
    let left: number;
    [left, isLast] = isOldFormat ? [await reader.number(2 ** (first & 3)), true] : await readLength(reader);
    while (left > 0) {
      const part = await reader.some(Math.min(left, GATHER_BYTES));
      if (part.length === 0) throw truncated();
      left -= part.length;
      parts.push(part);
      gathered += part.length;
      if (gathered < GATHER_BYTES) continue;
      yield Buffer.concat(parts);
      [parts, gathered] = [[], 0];
    }
  }
  if (gathered > 0) yield Buffer.concat(parts);
}

/** RFC 9580 section 4.2.1. */
async function readLength(reader: ByteReader): Promise<[length: number, isLast: boolean]> {
  const first = await reader.number(1);
  if (first < 192) return [first, true];
  if (first < 224) return [((first - 192) << 8) + (await reader.number(1)) + 192, true];
  return first === 255 ? [await reader.number(4), true] : [2 ** (first & 0x1f), false];
}
