import { QuaysideError } from '@quayside/errors';
import ssh2, { type ParsedKey } from 'ssh2';
import { type AlgorithmLists, KexInit, type Offer } from './ssh2-internals.ts';

const KEY_EXCHANGES = [
  'curve25519-sha256',
  'curve25519-sha256@libssh.org',
  'ecdh-sha2-nistp256',
  'ecdh-sha2-nistp384',
  'ecdh-sha2-nistp521',
  'diffie-hellman-group16-sha512',
  'diffie-hellman-group14-sha256',
  'kex-strict-s-v00@openssh.com',
];

const EACH_DIRECTION: AlgorithmLists = {
  cipher: [
    'aes128-gcm@openssh.com',
    'aes256-gcm@openssh.com',
    'chacha20-poly1305@openssh.com',
    'aes128-ctr',
    'aes192-ctr',
    'aes256-ctr',
  ],
  mac: ['hmac-sha2-256-etm@openssh.com', 'hmac-sha2-512-etm@openssh.com', 'hmac-sha2-256', 'hmac-sha2-512'],
  // One client's zlib would take the event loop from all the others.
  compress: ['none'],
  lang: [],
};

export interface ServerIdentity {
  /** By signature algorithm. */
  readonly hostKeys: Readonly<Record<string, ParsedKey>>;
  readonly offer: Offer;
}

export function identityOf(privateKeys: readonly string[]): ServerIdentity {
  if (privateKeys.length === 0) throw new QuaysideError('invalid', 'an SSH server needs a host key');
  const hostKeys: Record<string, ParsedKey> = {};
  for (const text of privateKeys) {
    const key = ssh2.utils.parseKey(text);
    if (key instanceof Error) throw new QuaysideError('invalid', 'a host key cannot be read', { cause: key });
    for (const name of key.type === 'ssh-rsa' ? ['rsa-sha2-512', 'rsa-sha2-256'] : [key.type]) hostKeys[name] ??= key;
  }
  const serverHostKey = Object.keys(hostKeys);
  return {
    hostKeys,
    offer: new KexInit({ kex: KEY_EXCHANGES, serverHostKey, cs: EACH_DIRECTION, sc: EACH_DIRECTION }),
  };
}
