// The stored format: version (1 byte), data key ID (4), nonce (12), AES-256-GCM ciphertext, tag (16).
import { createCipheriv, createDecipheriv, randomBytes } from 'node:crypto';

const VERSION = 1;
const HEADER_BYTES = 5;
const NONCE_BYTES = 12;
const TAG_BYTES = 16;

/** What a secret belongs to. It is authenticated but not stored, so an envelope is useless in any other place. */
export type Binding = readonly string[];

export function seal(key: Buffer, keyId: number, binding: Binding, plaintext: Uint8Array): Buffer {
  const header = Buffer.alloc(HEADER_BYTES, VERSION);
  header.writeUInt32BE(keyId, 1);
  const nonce = randomBytes(NONCE_BYTES);
  const cipher = createCipheriv('aes-256-gcm', key, nonce).setAAD(associated(header, binding));
  return Buffer.concat([header, nonce, cipher.update(plaintext), cipher.final(), cipher.getAuthTag()]);
}

/** Undefined if this is no envelope. */
export function keyIdOf(sealed: Buffer): number | undefined {
  const isEnvelope = sealed[0] === VERSION && sealed.length >= HEADER_BYTES + NONCE_BYTES + TAG_BYTES;
  return isEnvelope ? sealed.readUInt32BE(1) : undefined;
}

/** Undefined if the key or the binding is wrong, or the envelope has been changed. */
export function open(key: Buffer, binding: Binding, sealed: Buffer): Buffer | undefined {
  if (keyIdOf(sealed) === undefined) return undefined;
  const start = HEADER_BYTES + NONCE_BYTES;
  const decipher = createDecipheriv('aes-256-gcm', key, sealed.subarray(HEADER_BYTES, start), {
    authTagLength: TAG_BYTES,
  });
  decipher.setAAD(associated(sealed.subarray(0, HEADER_BYTES), binding)).setAuthTag(sealed.subarray(-TAG_BYTES));
  try {
    return Buffer.concat([decipher.update(sealed.subarray(start, -TAG_BYTES)), decipher.final()]);
  } catch {
    return undefined;
  }
}

function associated(header: Buffer, binding: Binding): Buffer {
  return Buffer.concat([header, Buffer.from(JSON.stringify(binding))]);
}
