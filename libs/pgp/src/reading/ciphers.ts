import { createDecipheriv } from 'node:crypto';
import { SymmetricallyEncryptedDataPacket } from 'openpgp';
import { LEGACY } from '../keys/policy.ts';
import { plain } from '../plain-bytes.ts';
import { refusal } from '../refusals.ts';
import type { ByteReader } from './byte-reader.ts';

export interface Cipher {
  readonly id: number;
  readonly keyBytes: number;
  readonly blockBytes: number;
  /** OpenSSL's name for it, without the mode. */
  readonly native?: string;
}

/** RFC 9580 section 9.3: TripleDES, CAST5, Blowfish, AES and Twofish. */
const CIPHERS: Cipher[] = [
  { id: 2, keyBytes: 24, blockBytes: 8, native: 'des-ede3' },
  { id: 3, keyBytes: 16, blockBytes: 8 },
  { id: 4, keyBytes: 16, blockBytes: 8 },
  { id: 7, keyBytes: 16, blockBytes: 16, native: 'aes-128' },
  { id: 8, keyBytes: 24, blockBytes: 16, native: 'aes-192' },
  { id: 9, keyBytes: 32, blockBytes: 16, native: 'aes-256' },
  { id: 10, keyBytes: 32, blockBytes: 16 },
];

export function cipherOf(id: number | null): Cipher {
  const cipher = CIPHERS.find((each) => each.id === id);
  if (!cipher) throw unsupportedCipher();
  return cipher;
}

export function unsupportedCipher(): Error {
  return refusal('The file is encrypted with a cipher that is not supported, such as IDEA or Camellia; ask for AES');
}

/** Decrypts the rest of `body` in CFB mode. */
export async function* decryptCfb(body: ByteReader, cipher: Cipher, key: Buffer, iv: Buffer): AsyncGenerator<Buffer> {
  if (!cipher.native) return yield* decryptCfbInScript(body, cipher, key, iv);
  const decipher = createDecipheriv(`${cipher.native}-cfb`, key, iv);
  for await (const chunk of body.rest()) yield decipher.update(chunk);
}

interface ScriptedPacket {
  encrypted: Uint8Array;
  packets: { write(): Uint8Array; 0?: unknown };
  encrypt(cipher: number, key: Uint8Array, config: unknown): Promise<void>;
  decrypt(cipher: number, key: Uint8Array, config: unknown): Promise<void>;
}

/** The header of a literal packet of no stated length, with a name that makes it a whole number of blocks. */
const LITERAL_HEADER = Buffer.concat([Buffer.of(0xaf, 0x62, 9), Buffer.alloc(13, 0x20)]);

/**
 * Node's OpenSSL lacks the old ciphers, and openpgp.js offers them only for a whole message in memory. CFB finds its
 * step again after one block, so each piece, led by the block before it, is decrypted as the tail of a made-up message.
 */
async function* decryptCfbInScript(body: ByteReader, cipher: Cipher, key: Buffer, iv: Buffer): AsyncGenerator<Buffer> {
  const config = { ...LEGACY, allowUnauthenticatedMessages: true };
  const packet = new SymmetricallyEncryptedDataPacket() as unknown as ScriptedPacket;
  packet.packets = { write: () => plain(LITERAL_HEADER) };
  await packet.encrypt(cipher.id, plain(key), config);
  const opening = packet.encrypted;
  for (let before = iv; ;) {
    const piece = await body.exactly((await body.peek(64 * 1024)).length);
    if (piece.length === 0) return;
    packet.encrypted = plain(Buffer.concat([opening, before, piece]));
    await packet.decrypt(cipher.id, plain(key), config);
    const literal = packet.packets[0] as { getBytes(): Uint8Array };
    yield Buffer.from(literal.getBytes().subarray(cipher.blockBytes));
    before = piece.subarray(-cipher.blockBytes);
  }
}
