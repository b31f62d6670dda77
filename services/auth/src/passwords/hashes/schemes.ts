import { hash, timingSafeEqual } from 'node:crypto';
import { verify as verifyArgon2 } from '@node-rs/argon2';
import { verify as verifyBcrypt } from '@node-rs/bcrypt';
import { md5Crypt, shaCrypt } from './crypt.ts';

/** One form of stored password. `parts` are the whole hash, then the groups of `form`. */
interface Scheme {
  readonly form: RegExp;
  /** Anybody who knows the login can make the server pay a hash's cost, so that is bounded. */
  problemWith?(parts: string[]): string | false;
  verify(parts: string[], password: string): Promise<boolean> | boolean;
}

const DIGESTS: Partial<Record<number, string>> = { 16: 'md5', 20: 'sha1', 32: 'sha256', 48: 'sha384', 64: 'sha512' };
const LDAP_LENGTHS: Record<string, number> = { MD5: 16, SHA: 20, SHA256: 32, SHA384: 48, SHA512: 64 };

const SCHEMES: readonly Scheme[] = [
  {
    form: /^\$argon2(?:id|i|d)\$v=(?:16|19)\$m=([1-9]\d*),t=([1-9]\d*),p=([1-9]\d*)\$[A-Za-z\d+/]{11,64}\$[A-Za-z\d+/]{14,86}$/,
    problemWith: ([, memory, passes, lanes]) =>
      (Number(memory) > 262_144 || Number(passes) > 10 || Number(lanes) > 16) &&
      'costs too much to check; the most is m=262144,t=10,p=16',
    // The library throws on a hash whose Base64 or whose numbers do not add up.
    verify: ([whole = ''], password) => verifyArgon2(whole, password).catch(() => false),
  },
  {
    form: /^\$2[aby]\$(0[4-9]|[1-3]\d)\$[./A-Za-z\d]{53}$/,
    problemWith: ([, cost]) => Number(cost) > 14 && 'costs too much to check; the most for bcrypt is 14',
    verify: ([whole = ''], password) => verifyBcrypt(password, whole),
  },
  {
    form: /^(\$(?:1|apr1)\$)([^$]{0,8})\$([./A-Za-z\d]{22})$/,
    verify: async ([, magic = '', salt = '', expected = ''], password) =>
      isSame(await md5Crypt(Buffer.from(password), Buffer.from(salt), magic), expected),
  },
  shaCryptScheme('5', 'sha256', 43),
  shaCryptScheme('6', 'sha512', 86),
  {
    // RFC 2307 section 5.3. An S in front stands for a salt, which follows the digest.
    form: /^\{S?(MD5|SHA(?:256|384|512)?)\}([A-Za-z\d+/]+={0,2})$/i,
    problemWith: ([, name = '', text = '']) =>
      Buffer.from(text, 'base64').length < (LDAP_LENGTHS[name.toUpperCase()] ?? 0) && 'is cut short',
    verify([, name = '', text = ''], password) {
      const [bytes, length] = [Buffer.from(text, 'base64'), LDAP_LENGTHS[name.toUpperCase()]];
      return isDigestOf(bytes.subarray(0, length), Buffer.concat([Buffer.from(password), bytes.subarray(length)]));
    },
  },
  bareScheme(/^(?:[\da-f]{32}|[\da-f]{40}|[\da-f]{64}|[\da-f]{96}|[\da-f]{128})$/i, 'hex'),
  bareScheme(/^(?:(?:[A-Za-z\d+/]{22}|[A-Za-z\d+/]{86})==|(?:[A-Za-z\d+/]{27}|[A-Za-z\d+/]{43})=)$/, 'base64'),
];

/** Why a hash from another server cannot be taken, if it cannot. */
export function problemWithHash(stored: string): string | undefined {
  const found = schemeOf(stored);
  if (found) return found.scheme.problemWith?.(found.parts) || undefined;
  return /^[./A-Za-z\d]{13}$/.test(stored)
    ? 'looks like DES crypt, which is not supported; give this user a new password'
    : 'is of no known kind; expected Argon2, bcrypt, $1$, $apr1$, $5$, $6$, {SSHA} or the like, or a bare digest';
}

export async function isHashOf(stored: string, password: string): Promise<boolean> {
  const found = schemeOf(stored);
  return found !== undefined && found.scheme.verify(found.parts, password);
}

function schemeOf(stored: string): { scheme: Scheme; parts: string[] } | undefined {
  const text = stored.replace(/^\{(?:CRYPT|ARGON2)\}(?=\$)/i, '');
  for (const scheme of SCHEMES) {
    const parts = scheme.form.exec(text);
    if (parts) return { scheme, parts };
  }
  return undefined;
}

function shaCryptScheme(id: string, algorithm: 'sha256' | 'sha512', length: number): Scheme {
  return {
    form: new RegExp(`^\\$${id}\\$(?:rounds=(\\d+)\\$)?([^$]{0,16})\\$([./A-Za-z\\d]{${length}})$`),
    problemWith: ([, rounds]) => Number(rounds) > 1_000_000 && 'costs too much to check; the most is rounds=1000000',
    async verify([, rounds = '5000', salt = '', expected = ''], password) {
      const count = Math.max(1000, Number(rounds));
      return isSame(await shaCrypt(algorithm, Buffer.from(password), Buffer.from(salt), count), expected);
    },
  };
}

/** A digest that does not name its kind. Its length gives the algorithm, and Windows programs hash UTF-16. */
function bareScheme(form: RegExp, encoding: 'hex' | 'base64'): Scheme {
  return {
    form,
    verify: ([whole = ''], password) =>
      (['utf8', 'utf16le', 'latin1'] as const)
        .filter((each) => Buffer.from(password, each).toString(each) === password)
        .some((each) => isDigestOf(Buffer.from(whole, encoding), Buffer.from(password, each))),
  };
}

function isDigestOf(digest: Buffer, bytes: Buffer): boolean {
  const algorithm = DIGESTS[digest.length];
  return algorithm !== undefined && timingSafeEqual(hash(algorithm, bytes, 'buffer'), digest);
}

function isSame(left: string, right: string): boolean {
  return timingSafeEqual(Buffer.from(left), Buffer.from(right));
}
