import { corrupt, refusal, truncated } from '../refusals.ts';
import { severalMessages } from './armour.ts';
import { ByteReader } from './byte-reader.ts';
import { decompress } from './compression.ts';
import { packetsOf, Tag, wholeBodyOf } from './packets.ts';
import type { SignatureCheck } from './signature-check.ts';

/** Each level can multiply the size by a thousand. */
const MAX_COMPRESSION_DEPTH = 2;

/** The data of a message that is not, or no longer, encrypted (RFC 9580 section 10.3). */
export async function* contentOf(reader: ByteReader, check?: SignatureCheck, depth = 0): AsyncGenerator<Buffer> {
  let hasData = false;
  let awaitedSignatures = 0;
  let hasSignature = false;
  for await (const packet of packetsOf(reader)) {
    const { tag, body } = packet;
    if (tag === Tag.signature) {
      const bytes = await wholeBodyOf(packet);
      check?.signature(bytes);
      hasSignature = true;
      if (hasData) awaitedSignatures--;
    } else if (hasData) {
      throw severalMessages();
    } else if (tag === Tag.onePassSignature) {
      const bytes = await wholeBodyOf(packet);
      check?.onePass(bytes);
      awaitedSignatures++;
    } else if (tag === Tag.literal) {
      hasData = true;
      yield* literalOf(body, check);
    } else if (tag === Tag.compressed) {
      if (depth === MAX_COMPRESSION_DEPTH) throw refusal('The OpenPGP data is compressed more than twice over');
      hasData = true;
      yield* compressedOf(body, check, depth);
    } else {
      throw corrupt(`a packet of type ${tag} stands where its content should be`);
    }
  }
  if (!hasData && hasSignature) throw refusal('The file is a detached signature, with no data in it');
  if (!hasData || awaitedSignatures > 0) throw truncated();
}

/** The name and date are skipped: no signature covers them, and a name must never choose where a file goes. */
async function* literalOf(body: ByteReader, check?: SignatureCheck): AsyncGenerator<Buffer> {
  const [, nameLength = 0] = await body.exactly(2);
  await body.exactly(nameLength + 4);
  for await (const chunk of body.rest()) {
    check?.data(chunk);
    yield chunk;
  }
}

async function* compressedOf(
  body: ByteReader,
  check: SignatureCheck | undefined,
  depth: number,
): AsyncGenerator<Buffer> {
  const inner = new ByteReader(decompress(body));
  try {
    yield* contentOf(inner, check, depth + 1);
  } finally {
    await inner.close();
  }
}
