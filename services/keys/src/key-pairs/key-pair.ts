import { generateKeyPair, type KeyObject } from 'node:crypto';
import { promisify } from 'node:util';
import { KeyType } from '@quayside/contracts/keys/v1/key_types';
import { invalidField } from '@quayside/errors';

const generate = promisify(generateKeyPair);
const MIN_PASSPHRASE = 8;

/** With `bits` at 0, the type's usual size. Node does the work off the event loop. */
export async function generateKey(type: KeyType, bits: number): Promise<KeyObject> {
  const sizeAmong = (usual: number, sizes: number[]): number => {
    if (bits === 0 || sizes.includes(bits)) return bits || usual;
    throw invalidField('keyBits', `expected ${sizes.join(' or ')} for this type of key`);
  };
  if (type === KeyType.RSA) {
    return (await generate('rsa', { modulusLength: sizeAmong(3072, [2048, 3072, 4096]) })).privateKey;
  }
  if (type === KeyType.ECDSA) {
    return (await generate('ec', { namedCurve: `P-${sizeAmong(256, [256, 384, 521])}` })).privateKey;
  }
  sizeAmong(256, [256]);
  return (await generate('ed25519')).privateKey;
}

export function passphraseForExport(passphrase = ''): string {
  if (passphrase.length >= MIN_PASSPHRASE) return passphrase;
  throw invalidField('passphrase', `a private key leaves only under one of ${MIN_PASSPHRASE} characters or more`);
}
