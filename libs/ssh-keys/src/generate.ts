import { generateKeyPair } from 'node:crypto';
import { promisify } from 'node:util';
import { type SshPrivateKey, toOpenSsh } from './openssh-private.ts';

const generate = promisify(generateKeyPair);

/** Ed25519, ECDSA P-256 and RSA 3072. Not by ssh2's generator, which spoils an Ed25519 key that starts with a zero. */
export async function generateHostKeys(): Promise<SshPrivateKey[]> {
  const pairs = await Promise.all([
    generate('ed25519'),
    generate('ec', { namedCurve: 'P-256' }),
    generate('rsa', { modulusLength: 3072 }),
  ]);
  return pairs.map(({ privateKey }) => toOpenSsh(privateKey));
}
