import { hasCode, invalidField, messageOf, type QuaysideError } from '@quayside/errors';
import { decodeText } from '@quayside/text';
import { decryptKey, readKeys, type Key, type PrivateKey } from 'openpgp';
import { plain } from '../plain-bytes.ts';
import { ARMOUR_HEAD, isText } from '../reading/armour.ts';
import { firstOctetOf, Tag, tagOf } from '../reading/packets.ts';
import { idOf, LEGACY } from './policy.ts';

export interface UnlockedKey {
  /** Binary, with no passphrase. The same key gives the same bytes, however it was saved. */
  readonly key: Uint8Array;
  readonly fingerprint: string;
  readonly hasPrivateKey: boolean;
}

const BLOCK = new RegExp(`${ARMOUR_HEAD.source}([^=-]*)[^-]*(-----END PGP )?`, 'g');
const DAMAGED = 'this OpenPGP key is damaged or cut short; export it again';

/** Reads one key, armoured or binary. Violations name the field `key` or `passphrase`. */
export async function unlockKey(saved: Uint8Array, passphrase?: string): Promise<UnlockedKey> {
  const key = onlyKeyOf(await parse(isText(saved) ? blocksOf(saved) : [binaryOf(saved)]));
  const unlocked = key.isPrivate() ? await unlock(key, passphrase) : key;
  return { key: unlocked.write(), fingerprint: key.getFingerprint().toUpperCase(), hasPrivateKey: key.isPrivate() };
}

function binaryOf(saved: Uint8Array): Uint8Array {
  const tag = tagOf(saved[0] ?? 0);
  if (tag === Tag.secretKey || tag === Tag.publicKey || tag === Tag.marker) return saved;
  throw tag === Tag.publicKeySessionKey || tag === Tag.passphraseSessionKey ? notAKey('MESSAGE') : notAKey('');
}

function blocksOf(saved: Uint8Array): Uint8Array[] {
  // A key that was copied from a web page may have no-break spaces.
  const text = textOf(saved).replaceAll('\u00a0', ' ');
  const blocks = [...text.matchAll(BLOCK)].filter(([, label]) => label?.endsWith('KEY BLOCK'));
  if (blocks.length === 0) throw notAKey(text);
  return blocks.map(([, , base64 = '', end]) => {
    if (end === undefined) throw invalidField('key', DAMAGED);
    return Buffer.from(base64.replace(/[^A-Za-z0-9+/]/g, ''), 'base64');
  });
}

/** The armour is ASCII, so the code page of a comment or of the mail around it does not matter. */
function textOf(saved: Uint8Array): string {
  try {
    return decodeText(saved);
  } catch (error) {
    if (!hasCode(error, 'invalid')) throw error;
    return Buffer.from(saved).toString('latin1');
  }
}

function notAKey(text: string): QuaysideError {
  const guesses: [RegExp, string][] = [
    [/MESSAGE|PGP SIGNATURE/, 'this is an OpenPGP message or signature, not a key'],
    [/OPENSSH|SSH2|ssh-(rsa|ed25519)|ecdsa-sha2|PuTTY/, 'this is an SSH key, not an OpenPGP key'],
    [/-----BEGIN (?!PGP)/, 'this is an X.509 certificate or key, not an OpenPGP key'],
    [/PGP .*KEY BLOCK/, DAMAGED],
    [/KBXf/, 'this is a GnuPG keybox; give the output of "gpg --export" or "gpg --export-secret-keys"'],
  ];
  const guess = guesses.find(([sign]) => sign.test(text))?.[1];
  return invalidField('key', guess ?? 'expected an OpenPGP key, such as the output of "gpg --armor --export"');
}

async function parse(blocks: Uint8Array[]): Promise<Key[]> {
  try {
    return (await Promise.all(blocks.map(plain).map((binaryKeys) => readKeys({ binaryKeys, config: LEGACY })))).flat();
  } catch (cause) {
    const version = firstOctetOf(blocks[0] ?? new Uint8Array());
    if (version === 2 || version === 3 || version === 5) {
      throw invalidField('key', `this is a version ${version} key; only versions 4 and 6 are supported`);
    }
    throw invalidField('key', `${DAMAGED} (${messageOf(cause)})`);
  }
}

/** Some programs save a private key together with its public half. */
function onlyKeyOf(keys: Key[]): Key {
  const ids = new Set(keys.map(idOf));
  const key = keys.find((each) => each.isPrivate()) ?? keys[0];
  if (key && new Set(keys.map((each) => each.getFingerprint())).size === 1) return key;
  throw invalidField('key', `expected one key, but there are ${ids.size}: ${[...ids].slice(0, 10).join(', ')}`);
}

async function unlock(key: PrivateKey, passphrase: string | undefined): Promise<PrivateKey> {
  const held = key.getKeys().filter(({ keyPacket }) => !('isDummy' in keyPacket) || !keyPacket.isDummy());
  if (held.length === 0) throw invalidField('key', 'the private part is not in this file; it may be on a smart card');
  const isLocked = held.some(({ keyPacket }) => keyPacket.isDecrypted() === false);
  if (isLocked && !passphrase) throw invalidField('passphrase', 'is required, as the private key is protected');
  try {
    if (isLocked) return await decryptKey({ privateKey: key, passphrase, config: LEGACY });
    return key;
  } catch (cause) {
    if (/passphrase/i.test(messageOf(cause))) throw invalidField('passphrase', 'does not unlock the private key');
    throw invalidField('key', `the private key cannot be unlocked (${messageOf(cause)})`);
  }
}
