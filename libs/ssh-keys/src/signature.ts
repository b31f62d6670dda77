import { verify } from 'node:crypto';
import { algorithmOf, importBlob } from './key-blob.ts';
import { splitFields, toJwk } from './wire.ts';

interface Scheme {
  readonly keyType: string;
  readonly hash: string | null;
  /** For ECDSA, the size of r and of s. */
  readonly integerBytes?: number;
}

/** RFC 8709, RFC 5656 and RFC 8332. RSA with SHA-1 is left out as weak. */
const SCHEMES = new Map<string, Scheme>([
  ['ssh-ed25519', { keyType: 'ssh-ed25519', hash: null }],
  ['ecdsa-sha2-nistp256', { keyType: 'ecdsa-sha2-nistp256', hash: 'sha256', integerBytes: 32 }],
  ['ecdsa-sha2-nistp384', { keyType: 'ecdsa-sha2-nistp384', hash: 'sha384', integerBytes: 48 }],
  ['ecdsa-sha2-nistp521', { keyType: 'ecdsa-sha2-nistp521', hash: 'sha512', integerBytes: 66 }],
  ['rsa-sha2-512', { keyType: 'ssh-rsa', hash: 'sha512' }],
  ['rsa-sha2-256', { keyType: 'ssh-rsa', hash: 'sha256' }],
]);

export const SIGNATURE_ALGORITHMS: readonly string[] = [...SCHEMES.keys()];

/** Whether `signature` was made over `data` by the key `blob`. Both are in SSH wire form. */
export function verifySignature(blob: Buffer, data: Buffer, signature: Buffer): boolean {
  const [name, value] = splitFields(signature).fields;
  const scheme = SCHEMES.get(name?.toString() ?? '');
  if (!value || scheme?.keyType !== algorithmOf(blob)) return false;
  const key = importBlob(blob);
  const { hash, integerBytes } = scheme;
  if (integerBytes !== undefined) {
    const pair = Buffer.concat(splitFields(value).fields.map((integer) => padded(integer, integerBytes)));
    return verify(hash, data, { key, dsaEncoding: 'ieee-p1363' }, pair);
  }
  // RFC 8332 section 3: some clients drop the leading zeros of an RSA signature.
  const bits = key.asymmetricKeyDetails?.modulusLength;
  return verify(hash, data, key, bits === undefined ? value : padded(value, Math.ceil(bits / 8)));
}

function padded(integer: Buffer, width: number): Buffer {
  return Buffer.from(toJwk(integer, width), 'base64url');
}
