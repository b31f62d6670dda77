import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { invalidField, messageOf } from '@quayside/errors';
import type { Key, Subkey } from 'openpgp';
import { decrypt, verify } from '../read.ts';
import { encrypt, sign } from '../write.ts';
import { algorithmOf, KeyPolicy, LEGACY, type KeyUse, type PgpKey } from './policy.ts';

export interface KeyDetails {
  readonly fingerprint: string;
  readonly userIds: string[];
  readonly algorithm: string;
  readonly hasPrivateKey: boolean;
  readonly createdAt: Date;
  readonly expiresAt?: Date;
  /** Armoured. */
  readonly publicKey: string;
}

/** Tries an unlocked key at all that it was made for, and describes it. A violation names the field `key`. */
export async function inspectKey(given: PgpKey, use: KeyUse = {}): Promise<KeyDetails> {
  const policy = await KeyPolicy.of(given, use);
  const { key } = policy;
  try {
    await tryOut(given, policy, use);
  } catch (error) {
    throw invalidField('key', messageOf(error).replace(/^The /, 'the '));
  }
  const expiry = await key.getExpirationTime(undefined, LEGACY);
  return {
    fingerprint: key.getFingerprint().toUpperCase(),
    userIds: key.getUserIDs(),
    algorithm: algorithmOf(key),
    hasPrivateKey: key.isPrivate(),
    createdAt: key.getCreationTime(),
    expiresAt: expiry instanceof Date ? expiry : undefined,
    publicKey: key.toPublic().armor(),
  };
}

async function tryOut(given: PgpKey, policy: KeyPolicy, use: KeyUse): Promise<void> {
  const { key } = policy;
  const sample = (): Readable => Readable.from([Buffer.from('trial')]);
  const [encrypts, signs] = await Promise.all([policy.serves('encrypt'), policy.serves('sign')]);
  if (key.isPrivate() && (await isRetired(policy))) {
    // It can still read what was encrypted to it.
    policy.tolerateWeakness(...key.getKeys());
    return;
  }
  if (encrypts || !signs) {
    const part = await policy.partFor('encrypt');
    const sealed = encrypt(sample(), { ...use, recipients: [given] });
    await buffer(holdsSecret(part) ? decrypt(sealed, { ...use, key: given }) : sealed);
  }
  // A key that encrypts is of use even when its signing subkey has lapsed.
  const signing = encrypts ? await policy.partFor('sign').catch(() => undefined) : await policy.partFor('sign');
  if (signing && holdsSecret(signing)) {
    await buffer(verify(sign(sample(), { ...use, signer: given }), { ...use, signer: given }));
  }
}

async function isRetired({ key, date }: KeyPolicy): Promise<boolean> {
  const failure = await key.getEncryptionKey(undefined, date, undefined, LEGACY).then(() => '', messageOf);
  return /expired|revoked/i.test(failure);
}

function holdsSecret({ keyPacket }: Key | Subkey): boolean {
  return keyPacket.isDecrypted();
}
