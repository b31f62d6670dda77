import { messageOf } from '@quayside/errors';
import { PublicKeyEncryptedSessionKeyPacket, type Key, type KeyID, type Subkey } from 'openpgp';
import { idOf, LEGACY, type KeyPolicy } from '../keys/policy.ts';
import { plain } from '../plain-bytes.ts';
import { corrupt, refusal } from '../refusals.ts';
import { unsupportedCipher } from './ciphers.ts';

export interface SessionKey {
  /** Null when the data packet names its cipher itself. */
  readonly cipher: number | null;
  readonly key: Buffer;
}

/** What the class has beyond its published types. */
interface Envelope {
  readonly publicKeyID: KeyID;
  readonly sessionKey: Uint8Array;
  readonly sessionKeyAlgorithm: number | null;
  read(bytes: Uint8Array): void;
  decrypt(key: Key['keyPacket'] | Subkey['keyPacket']): Promise<void>;
}

const HIDDEN = '0000000000000000';
/** A hidden recipient costs a private key operation to rule out. */
const MAX_ATTEMPTS = 32;

/** Finds the session key among a message's public-key encrypted session key packets (RFC 9580 section 5.1). */
export async function findSessionKey(packets: Buffer[], policy: KeyPolicy): Promise<SessionKey> {
  const { key } = policy;
  if (!key.isPrivate()) throw refusal(`The key ${idOf(key)} is only a public key; decrypting needs its private part`);
  const envelopes = packets.flatMap(parse);
  const attempts = envelopes.flatMap((envelope) =>
    key
      .getKeys()
      .filter((part) => [idOf(part), HIDDEN].includes(recipientOf(envelope)))
      .map((part) => ({ envelope, part })),
  );
  for (const { envelope, part } of attempts.slice(0, MAX_ATTEMPTS)) {
    const failure = await envelope.decrypt(part.keyPacket).then(() => undefined, messageOf);
    if (failure !== undefined) {
      if (/^(Invalid enum value|Unsupported cipher)/.test(failure)) throw unsupportedCipher();
      continue;
    }
    policy.tolerateWeakness(part);
    if (!(await isForEncryption(key, part))) {
      policy.tolerate(`The file is encrypted to the key ${idOf(part)}, which is meant only for signing`);
    }
    return { cipher: envelope.sessionKeyAlgorithm, key: Buffer.from(envelope.sessionKey) };
  }

  const named = attempts.find(({ envelope }) => recipientOf(envelope) !== HIDDEN)?.part;
  if (named && !named.keyPacket.isDecrypted()) {
    throw refusal(`The file is encrypted to the key ${idOf(named)}, whose private part was not imported`);
  }
  if (named || envelopes.length === 0) throw corrupt('its session key cannot be decrypted');
  const others = envelopes.slice(0, 10).map((each) => recipientOf(each).replace(HIDDEN, 'a hidden recipient'));
  throw refusal(`The file is encrypted to another key (${others.join(', ')}), not to the key ${idOf(key)}`);
}

/** A packet for another recipient may use an algorithm that is unknown here. */
function parse(bytes: Buffer): Envelope[] {
  const envelope = new PublicKeyEncryptedSessionKeyPacket() as unknown as Envelope;
  try {
    envelope.read(plain(bytes));
    return [envelope];
  } catch {
    return [];
  }
}

function recipientOf(envelope: Envelope): string {
  return envelope.publicKeyID.toHex().toUpperCase();
}

/** Expired and revoked keys still decrypt: the harm, if any, was done when the file was encrypted. */
async function isForEncryption(key: Key, part: Key | Subkey): Promise<boolean> {
  if (!key.isPrivate()) return false;
  const usable = await key.getDecryptionKeys(part.getKeyID(), null, undefined, LEGACY).catch(() => []);
  return usable.length > 0;
}
