import { createDecipheriv, createHash, hkdfSync, timingSafeEqual, type CipherOCBTypes } from 'node:crypto';
import { corrupt, refusal } from '../refusals.ts';
import type { ByteReader } from './byte-reader.ts';
import { cipherOf, decryptCfb, type Cipher } from './ciphers.ts';
import { Tag, type Packet } from './packets.ts';
import type { SessionKey } from './session-key.ts';

const MDC_HEADER = Buffer.of(0xd3, 0x14);
const MDC_BYTES = MDC_HEADER.length + 20;
const TAG_BYTES = 16;
/** 4 MiB, the most that RFC 9580 section 5.13.2 allows. A chunk is held in memory. */
const MAX_CHUNK_OCTET = 16;
const MODES: Record<number, { name: 'ocb' | 'gcm'; nonceBytes: number } | undefined> = {
  2: { name: 'ocb', nonceBytes: 15 },
  3: { name: 'gcm', nonceBytes: 12 },
};

/** The plain content of an encrypted packet. It may be trusted only once it has ended without an error. */
export async function* decryptData({ tag, body }: Packet, session: SessionKey): AsyncGenerator<Buffer> {
  if (tag === Tag.unprotectedData) return yield* decryptUnprotected(body, session);
  const version = await body.number(1);
  if (tag === Tag.protectedData && version === 1) return yield* decryptWithMdc(body, session);
  if (version === (tag === Tag.ocbData ? 1 : 2)) return yield* decryptChunks(body, session, tag, version);
  throw corrupt(`its encrypted packet has the unknown version ${version}`);
}

function altered(): Error {
  return corrupt('its integrity check failed, so it was damaged or altered on its way');
}

function fitting(id: number | null, { key }: SessionKey): Cipher {
  const cipher = cipherOf(id);
  if (cipher.keyBytes !== key.length) throw corrupt('its session key does not fit its cipher');
  return cipher;
}

/** RFC 9580 section 5.7. */
async function* decryptUnprotected(body: ByteReader, session: SessionKey): AsyncGenerator<Buffer> {
  const cipher = fitting(session.cipher, session);
  const prefix = await body.exactly(cipher.blockBytes + 2);
  yield* decryptCfb(body, cipher, session.key, prefix.subarray(2));
}

/** RFC 9580 section 5.13.1. The prefix's repeated octets are not checked, as that is an oracle (section 13.4). */
async function* decryptWithMdc(body: ByteReader, session: SessionKey): AsyncGenerator<Buffer> {
  const cipher = fitting(session.cipher, session);
  const hash = createHash('sha1');
  let prefixLeft = cipher.blockBytes + 2;
  let tail: Buffer = Buffer.alloc(0);
  for await (const chunk of decryptCfb(body, cipher, session.key, Buffer.alloc(cipher.blockBytes))) {
    const joined = Buffer.concat([tail, chunk]);
    const plain = joined.subarray(0, Math.max(0, joined.length - MDC_BYTES));
    tail = joined.subarray(plain.length);
    hash.update(plain);
    yield plain.subarray(prefixLeft);
    prefixLeft = Math.max(0, prefixLeft - plain.length);
  }
  const expected = Buffer.concat([MDC_HEADER, hash.update(MDC_HEADER).digest()]);
  if (tail.length !== MDC_BYTES || !timingSafeEqual(tail, expected)) throw altered();
}

/** RFC 9580 section 5.13.2, and GnuPG's packet, which differs in its key, nonce and associated data. */
async function* decryptChunks(
  body: ByteReader,
  session: SessionKey,
  tag: number,
  version: number,
): AsyncGenerator<Buffer> {
  const header = Buffer.concat([Buffer.of(0xc0 | tag, version), await body.exactly(3)]);
  const [, , cipherId = 0, modeId = 0, chunkOctet = 0] = header;
  const { native } = fitting(cipherId, session);
  const mode = MODES[modeId];
  if (!mode || !native?.startsWith('aes')) {
    throw refusal(
      `The file is encrypted in ${modeId === 1 ? 'EAX' : 'an unknown'} mode; only AES with OCB or GCM is supported`,
    );
  }
  if (chunkOctet > MAX_CHUNK_OCTET)
    throw refusal('The file is encrypted in chunks of over 4 MiB, which is not supported');

  const isGnuPg = tag === Tag.ocbData;
  const { key, iv } = isGnuPg
    ? { key: session.key, iv: await body.exactly(mode.nonceBytes) }
    : deriveKey(session.key, await body.exactly(32), header, mode.nonceBytes);
  const open = (sealed: Buffer, index: number, total?: number): Buffer => {
    if (sealed.length < TAG_BYTES) throw altered();
    const nonce = Buffer.from(iv);
    nonce.writeBigUInt64BE(nonce.readBigUInt64BE(nonce.length - 8) ^ BigInt(index), nonce.length - 8);
    const counts = [...(isGnuPg ? [index] : []), ...(total === undefined ? [] : [total])];
    const decipher = createDecipheriv(`${native}-${mode.name}` as CipherOCBTypes, key, nonce, {
      authTagLength: TAG_BYTES,
    });
    decipher.setAuthTag(sealed.subarray(-TAG_BYTES));
    decipher.setAAD(Buffer.concat([header, ...counts.map(eightOctets)]));
    try {
      return Buffer.concat([decipher.update(sealed.subarray(0, -TAG_BYTES)), decipher.final()]);
    } catch {
      throw altered();
    }
  };

  const sealedBytes = 2 ** (chunkOctet + 6) + TAG_BYTES;
  for (let index = 0, total = 0; ; index++) {
    const ahead = await body.peek(sealedBytes + TAG_BYTES);
    if (ahead.length <= TAG_BYTES) {
      open(ahead, index, total);
      return;
    }
    const plain = open(await body.exactly(ahead.length - TAG_BYTES), index);
    total += plain.length;
    yield plain;
  }
}

function deriveKey(sessionKey: Buffer, salt: Buffer, header: Buffer, nonceBytes: number): { key: Buffer; iv: Buffer } {
  const derived = Buffer.from(hkdfSync('sha256', sessionKey, salt, header, sessionKey.length + nonceBytes - 8));
  const iv = Buffer.concat([derived.subarray(sessionKey.length), Buffer.alloc(8)]);
  return { key: derived.subarray(0, sessionKey.length), iv };
}

function eightOctets(count: number): Buffer {
  const octets = Buffer.alloc(8);
  octets.writeBigUInt64BE(BigInt(count));
  return octets;
}
