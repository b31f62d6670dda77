// openpgp.js does the public-key work here, but not the framing. Its own reader holds a whole file in memory when
// there is no integrity packet, puts no bound on other packets, and is several times slower on what GnuPG writes.
import { KeyPolicy, type KeyUse, type PgpKey } from './keys/policy.ts';
import { severalMessages, withoutArmour } from './reading/armour.ts';
import { ByteReader, type Bytes } from './reading/byte-reader.ts';
import { contentOf } from './reading/content.ts';
import { decryptData } from './reading/encrypted-data.ts';
import { firstOctetOf, packetsOf, Tag, tagOf, wholeBodyOf, type Packet } from './reading/packets.ts';
import { findSessionKey, type SessionKey } from './reading/session-key.ts';
import { SignatureCheck } from './reading/signature-check.ts';
import { corrupt, notOpenPgp, refusal, truncated } from './refusals.ts';

export interface DecryptOptions extends KeyUse {
  readonly key: PgpKey;
  /** The key whose signature the file must have. Without it, signatures are not looked at. */
  readonly signer?: PgpKey;
}

export interface VerifyOptions extends KeyUse {
  readonly signer: PgpKey;
}

const LATEST_VERSION = 6;
const ENCRYPTED_DATA = new Set<number>([Tag.unprotectedData, Tag.protectedData, Tag.ocbData]);
const CONTENT = new Set<number>([Tag.signature, Tag.onePassSignature, Tag.compressed, Tag.literal]);

/**
 * Gives the plaintext before it is known to be genuine: a failed integrity check or signature is thrown at the end.
 * Stage the output, and publish it only once it has ended. The chunks of `input` must not be written to again.
 */
export function decrypt(input: Bytes, options: DecryptOptions): AsyncGenerator<Uint8Array> {
  return read(input, options, async function* (message, isEncrypted, check) {
    if (!isEncrypted) throw refusal('The file is OpenPGP data, but it is not encrypted');
    const policy = await KeyPolicy.of(options.key, options);
    const envelopes: Buffer[] = [];
    let hasData = false;
    for await (const packet of packetsOf(message)) {
      if (hasData) throw severalMessages();
      if (packet.tag === Tag.publicKeySessionKey) envelopes.push(await wholeBodyOf(packet));
      else if (packet.tag === Tag.passphraseSessionKey) await wholeBodyOf(packet);
      else if (ENCRYPTED_DATA.has(packet.tag)) {
        hasData = true;
        if (envelopes.length === 0) throw refusal('The file is encrypted with a passphrase, not to a key');
        const session = await findSessionKey(envelopes, policy);
        if (packet.tag === Tag.unprotectedData) {
          policy.tolerate('The file has no integrity packet (MDC), so a change to it would go unnoticed');
        }
        yield* plaintextOf(packet, session, check);
      } else throw corrupt(`a packet of type ${packet.tag} stands where its encrypted data should be`);
    }
    if (!hasData) throw truncated();
  });
}

/** Gives the data of a signed file. As with `decrypt`, a bad signature is thrown at the end. */
export function verify(input: Bytes, options: VerifyOptions): AsyncGenerator<Uint8Array> {
  return read(input, options, (message, isEncrypted, check) => {
    if (isEncrypted) throw refusal('The file is encrypted; decrypt and verify it in one operation');
    return contentOf(message, check);
  });
}

async function* read(
  input: Bytes,
  options: KeyUse & { signer?: PgpKey },
  unpack: (message: ByteReader, isEncrypted: boolean, check?: SignatureCheck) => AsyncIterable<Buffer>,
): AsyncGenerator<Uint8Array> {
  const file = new ByteReader(input);
  try {
    const message = await withoutArmour(file);
    const isEncrypted = await startsEncrypted(message);
    const check = options.signer && new SignatureCheck(await KeyPolicy.of(options.signer, options));
    yield* unpack(message, isEncrypted, check);
    await check?.finish();
  } finally {
    await file.close();
  }
}

async function startsEncrypted(message: ByteReader): Promise<boolean> {
  const start = await message.peek(12);
  // The marker packet, with which some programs begin, has five bytes.
  const head = start.subarray(start.toString('latin1', 2, 5) === 'PGP' ? 5 : 0);
  const [first = 0] = head;
  const tag = tagOf(first);
  const octet = firstOctetOf(head);
  if (octet === undefined) throw truncated();
  // Other formats, PNG for one, also start with a byte that could be a packet's.
  const isPlausible = tag === Tag.literal || tag === Tag.unprotectedData || octet <= LATEST_VERSION;
  if (!(first & 0x80) || !isPlausible) throw notOpenPgp();
  if (tag === Tag.publicKey || tag === Tag.secretKey) throw refusal('The file is an OpenPGP key, not a message');
  return !CONTENT.has(tag);
}

async function* plaintextOf(packet: Packet, session: SessionKey, check?: SignatureCheck): AsyncGenerator<Buffer> {
  const plain = new ByteReader(decryptData(packet, session));
  try {
    yield* contentOf(plain, check);
  } catch (error) {
    // Altered data fails in many ways. Only its integrity check may speak, or the error would tell of the plaintext.
    await plain.drain();
    throw error;
  }
}
