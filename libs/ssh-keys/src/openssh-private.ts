import { type KeyObject, randomBytes } from 'node:crypto';
import { blobOf, keyFromBlob, type SshPublicKey } from './key-blob.ts';
import { fromJwk, joinFields, mpint, uint32 } from './wire.ts';

export interface SshPrivateKey {
  /** The key in OpenSSH's format with no passphrase, which ssh2 takes as `privateKey` and in `hostKeys`. */
  readonly privateKey: string;
  readonly publicKey: SshPublicKey;
}

/** OpenSSH's PROTOCOL.key. It is the one format in which ssh2 reads every key type. */
export function toOpenSsh(key: KeyObject, comment = ''): SshPrivateKey {
  const publicKey = keyFromBlob(blobOf(key), comment);
  const check = randomBytes(4);
  const secret = Buffer.concat([check, check, secretFields(key, publicKey.blob), joinFields(comment)]);
  const padding = Buffer.of(1, 2, 3, 4, 5, 6, 7).subarray(0, -secret.length & 7);
  const body = Buffer.concat([
    Buffer.from('openssh-key-v1\0'),
    joinFields('none', 'none', ''),
    uint32(1),
    joinFields(publicKey.blob, Buffer.concat([secret, padding])),
  ]);
  const lines = body.toString('base64').replace(/.{1,70}/g, '$&\n');
  return { privateKey: `-----BEGIN OPENSSH PRIVATE KEY-----\n${lines}-----END OPENSSH PRIVATE KEY-----\n`, publicKey };
}

function secretFields(key: KeyObject, blob: Buffer): Buffer {
  const { kty, n, e, d, qi, p, q, x } = key.export({ format: 'jwk' });
  if (kty === 'RSA') return joinFields('ssh-rsa', ...[n, e, d, qi, p, q].map(mpint));
  return Buffer.concat([blob, joinFields(kty === 'EC' ? mpint(d) : Buffer.concat([fromJwk(d), fromJwk(x)]))]);
}
