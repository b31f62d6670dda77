import { messageOf } from '@quayside/errors';
import { config, enums, readKey, type Config, type Key, type Subkey } from 'openpgp';
import { plain } from '../plain-bytes.ts';
import { refusal } from '../refusals.ts';

/** A key as the keyring gives it: binary and unlocked. */
export interface PgpKey {
  readonly key: Uint8Array;
  readonly allowLegacy: boolean;
}

export interface KeyUse {
  /** The time, in milliseconds, at which keys must be valid. Default: the present. */
  readonly now?: number;
  /** Told, in a sentence, each time that `allowLegacy` lets through what would have been refused. */
  readonly onLegacy?: (exception: string) => void;
}

/** Some partners' software trips over the notation with which openpgp.js salts its signatures. */
export const STRICT: Config = { ...config, nonDeterministicSignaturesViaNotation: false };

export const LEGACY: Config = {
  ...STRICT,
  minRSABits: 1023,
  rejectPublicKeyAlgorithms: new Set(),
  rejectCurves: new Set(),
  rejectMessageHashAlgorithms: new Set([enums.hash.md5]),
  rejectHashAlgorithms: new Set([enums.hash.md5]),
  allowMissingKeyFlags: true,
};

type Purpose = 'encrypt' | 'sign';

export function idOf(part: Key | Subkey): string {
  return part.getKeyID().toHex().toUpperCase();
}

/** As GnuPG names it, such as "rsa3072" or "ed25519". */
export function algorithmOf(part: Key | Subkey): string {
  const { algorithm, bits, curve } = part.getAlgorithmInfo();
  if (curve) return curve.replace('Legacy', '').replace('curve', 'cv').replace('nistP', 'nistp');
  return `${algorithm.replace(/^rsa.*/, 'rsa').replace('elgamal', 'elg')}${bits ?? ''}`;
}

export function weaknessOf(part: Key | Subkey): string | undefined {
  const { algorithm, bits = 0, curve } = part.getAlgorithmInfo();
  if (algorithm === 'elgamal') return 'uses ElGamal';
  if (algorithm === 'dsa') return 'uses DSA';
  if (algorithm.startsWith('rsa') && bits < STRICT.minRSABits) return `uses RSA with only ${bits} bits`;
  return curve === 'secp256k1' ? 'uses the curve secp256k1' : undefined;
}

/** One key, and the decision on what its legacy exception covers. */
export class KeyPolicy {
  readonly date: Date;

  constructor(
    readonly key: Key,
    private readonly allowLegacy: boolean,
    private readonly use: KeyUse,
  ) {
    this.date = new Date(use.now ?? Date.now());
  }

  static async of({ key, allowLegacy }: PgpKey, use: KeyUse): Promise<KeyPolicy> {
    return new KeyPolicy(await readKey({ binaryKey: plain(key) }), allowLegacy, use);
  }

  /** Refuses, unless the key has the exception. */
  tolerate(fault: string): void {
    if (!this.allowLegacy) throw refusal(`${fault}; to accept that, set allowLegacy on the key`);
    this.use.onLegacy?.(fault);
  }

  tolerateWeakness(...parts: (Key | Subkey)[]): void {
    const weakness = parts.map(weaknessOf).find(Boolean);
    if (weakness) this.tolerate(`The key ${idOf(this.key)} ${weakness}, which is no longer considered safe`);
  }

  /** The primary key or subkey that serves a purpose now. A sound one is preferred to a legacy one. */
  async partFor(purpose: Purpose, only?: Key | Subkey): Promise<Key | Subkey> {
    const sound = await this.select(purpose, STRICT, this.date, only).catch(() => undefined);
    if (sound) return sound;
    const part = await this.select(purpose, LEGACY, this.date, only).catch(async (cause: unknown) => {
      throw refusal(`The key ${idOf(this.key)} ${await this.whyNot(purpose, cause)}`, cause);
    });
    if (weaknessOf(part) ?? weaknessOf(this.key)) this.tolerateWeakness(part, this.key);
    else this.tolerate(`The key ${idOf(this.key)} is of an old form, with no usage flags or a RIPEMD-160 signature`);
    return part;
  }

  /** Whether the key was made for a purpose, be it weak or expired. */
  async serves(purpose: Purpose, only?: Key | Subkey): Promise<boolean> {
    return this.select(purpose, { ...LEGACY, minRSABits: 0 }, null, only).then(Boolean, () => false);
  }

  private select(purpose: Purpose, rules: Config, date: Date | null, only?: Key | Subkey): Promise<Key | Subkey> {
    return purpose === 'encrypt'
      ? this.key.getEncryptionKey(only?.getKeyID(), date, undefined, rules)
      : this.key.getSigningKey(only?.getKeyID(), date, undefined, rules);
  }

  private async whyNot(purpose: Purpose, cause: unknown): Promise<string> {
    const message = messageOf(cause);
    if (/revoked/i.test(message)) return 'has been revoked';
    if (/in the future/i.test(message)) return 'is dated in the future; check the clock of the machine that made it';
    if (/shorter than/i.test(message)) return 'uses RSA with fewer than 1024 bits, which is never accepted';
    if (/expired/i.test(message)) {
      const expiry = await this.key.getExpirationTime(undefined, LEGACY);
      const isWhole = expiry instanceof Date && expiry <= this.date;
      return isWhole ? `expired on ${expiry.toISOString().slice(0, 10)}` : `cannot ${purpose}: its subkey has expired`;
    }
    if (/^Could not find valid \w+ key packet in key \w+$/.test(message)) return `has no part that may ${purpose}`;
    return `cannot ${purpose}: ${message}`;
  }
}
