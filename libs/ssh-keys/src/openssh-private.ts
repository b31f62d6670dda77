import { createCipheriv, type KeyObject, randomBytes } from 'node:crypto';
import bcrypt from 'bcrypt-pbkdf';
import { blobOf, keyFromBlob, refusal, type SshPublicKey } from './key-blob.ts';
import { fromJwk, joinFields, mpint, uint32 } from './wire.ts';

export interface SshPrivateKey {
  /** The key in OpenSSH's format with no passphrase, which ssh2 takes as `privateKey` and in `hostKeys`. */
  readonly privateKey: string;
  readonly publicKey: SshPublicKey;
}

/** As ssh-keygen has it. */
const BCRYPT_ROUNDS = 24;

/** OpenSSH's PROTOCOL.key. It is the one format in which ssh2 reads every key type. */
export function toOpenSsh(key: KeyObject, comment = ''): SshPrivateKey {
  const publicKey = keyFromBlob(blobOf(key), comment);
  const protection = joinFields('none', 'none', '');
  return { privateKey: armour(protection, publicKey, secretPart(key, publicKey, 8)), publicKey };
}

/** The same format under a passphrase. It takes about a second. */
export function toEncryptedOpenSsh(key: KeyObject, comment: string, passphrase: string): string {
  const publicKey = keyFromBlob(blobOf(key), comment);
  const [phrase, salt, derived] = [Buffer.from(passphrase), randomBytes(16), Buffer.alloc(48)];
  if (bcrypt.pbkdf(phrase, phrase.length, salt, salt.length, derived, derived.length, BCRYPT_ROUNDS) !== 0) {
    throw refusal('a passphrase is needed');
  }
  const cipher = createCipheriv('aes-256-ctr', derived.subarray(0, 32), derived.subarray(32));
  const protection = joinFields('aes256-ctr', 'bcrypt', Buffer.concat([joinFields(salt), uint32(BCRYPT_ROUNDS)]));
  return armour(protection, publicKey, cipher.update(secretPart(key, publicKey, 16)));
}

function armour(protection: Buffer, { blob }: SshPublicKey, secret: Buffer): string {
  const body = Buffer.concat([Buffer.from('openssh-key-v1\0'), protection, uint32(1), joinFields(blob, secret)]);
  const lines = body.toString('base64').replace(/.{1,70}/g, '$&\n');
  return `-----BEGIN OPENSSH PRIVATE KEY-----\n${lines}-----END OPENSSH PRIVATE KEY-----\n`;
}

function secretPart(key: KeyObject, { blob, comment }: SshPublicKey, blockBytes: number): Buffer {
  const check = randomBytes(4);
  const secret = Buffer.concat([check, check, secretFields(key, blob), joinFields(comment)]);
  return Buffer.concat([secret, Uint8Array.from({ length: -secret.length & (blockBytes - 1) }, (_, at) => at + 1)]);
}

function secretFields(key: KeyObject, blob: Buffer): Buffer {
  const { kty, n, e, d, qi, p, q, x } = key.export({ format: 'jwk' });
  if (kty === 'RSA') return joinFields('ssh-rsa', ...[n, e, d, qi, p, q].map(mpint));
  return Buffer.concat([blob, joinFields(kty === 'EC' ? mpint(d) : Buffer.concat([fromJwk(d), fromJwk(x)]))]);
}
