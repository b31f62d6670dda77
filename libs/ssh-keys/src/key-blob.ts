import { createHash, createPublicKey, type JsonWebKey, type KeyObject } from 'node:crypto';
import { QuaysideError } from '@quayside/errors';
import { fromJwk, joinFields, mpint, splitFields, toJwk } from './wire.ts';

export interface SshPublicKey {
  /** Such as `ssh-ed25519`. */
  readonly algorithm: string;
  /** The key in SSH wire form. */
  readonly blob: Buffer;
  /** `SHA256:` and base64, as OpenSSH shows it. */
  readonly fingerprint: string;
  readonly comment: string;
  /** The key as one OpenSSH line, with its comment. */
  readonly line: string;
}

const CURVES = [
  { ssh: 'nistp256', jwk: 'P-256', bytes: 32 },
  { ssh: 'nistp384', jwk: 'P-384', bytes: 48 },
  { ssh: 'nistp521', jwk: 'P-521', bytes: 66 },
];
const MIN_RSA_BITS = 2048;
const MAKE_ANOTHER = 'make a new key with "ssh-keygen -t ed25519"';

export function fingerprintOf(blob: Uint8Array): string {
  return `SHA256:${createHash('sha256').update(blob).digest('base64').replace(/=+$/, '')}`;
}

export function algorithmOf(blob: Buffer): string {
  return splitFields(blob).fields[0]?.toString('latin1') ?? '';
}

/** Checks a key in SSH wire form, and refuses one that is damaged, weak or of a type that cannot be verified. */
export function keyFromBlob(blob: Buffer, comment = ''): SshPublicKey {
  const key = importBlob(blob);
  const bits = key.asymmetricKeyDetails?.modulusLength;
  if (bits !== undefined && bits < MIN_RSA_BITS) {
    throw refusal(`this RSA key has ${bits} bits, and at least ${MIN_RSA_BITS} are needed; ${MAKE_ANOTHER}`);
  }
  const canonical = blobOf(key);
  const algorithm = algorithmOf(canonical);
  const line = `${algorithm} ${canonical.toString('base64')} ${comment}`.trimEnd();
  return { algorithm, blob: canonical, fingerprint: fingerprintOf(canonical), comment, line };
}

export function importBlob(blob: Buffer): KeyObject {
  const jwk = jwkOf(blob);
  try {
    return createPublicKey({ key: jwk, format: 'jwk' });
  } catch (cause) {
    throw damagedKey(cause);
  }
}

/** RFC 4253 section 6.6, RFC 5656 section 3.1 and RFC 8709 section 4. */
export function jwkOf(blob: Buffer): JsonWebKey {
  const algorithm = algorithmOf(blob);
  refuseUnsupported(algorithm);
  const { fields, rest } = splitFields(blob);
  const [, first, second] = fields;
  if (!first || rest.length > 0 || fields.length !== fieldCountOf(algorithm)) throw damagedKey();
  if (!second) return { kty: 'OKP', crv: 'Ed25519', x: first.toString('base64url') };
  if (algorithm === 'ssh-rsa') return { kty: 'RSA', e: toJwk(first), n: toJwk(second) };
  const curve = CURVES.find(({ ssh }) => algorithm.endsWith(ssh) && first.toString() === ssh);
  if (!curve || second[0] !== 4 || second.length !== 1 + 2 * curve.bytes) throw damagedKey();
  const [x, y] = [second.subarray(1, 1 + curve.bytes), second.subarray(1 + curve.bytes)];
  return { kty: 'EC', crv: curve.jwk, x: x.toString('base64url'), y: y.toString('base64url') };
}

/** The public half of `key` in SSH wire form. */
export function blobOf(key: KeyObject): Buffer {
  const type = key.asymmetricKeyType;
  if (type === 'dsa') refuseUnsupported('ssh-dss');
  if (type === 'rsa') {
    const { e, n } = key.export({ format: 'jwk' });
    return joinFields('ssh-rsa', mpint(e), mpint(n));
  }
  if (type === 'ed25519') return joinFields('ssh-ed25519', fromJwk(key.export({ format: 'jwk' }).x));
  const curveName = key.asymmetricKeyDetails?.namedCurve;
  if (curveName === 'prime256v1' || curveName === 'secp384r1' || curveName === 'secp521r1') {
    const { crv, x, y } = key.export({ format: 'jwk' });
    const ssh = `nistp${crv?.slice(2)}`;
    return joinFields(`ecdsa-sha2-${ssh}`, ssh, Buffer.concat([Buffer.of(4), fromJwk(x), fromJwk(y)]));
  }
  throw unsupportedType(curveName ?? type ?? 'unknown');
}

/** How many strings make a whole key, the algorithm's name included. */
export function fieldCountOf(algorithm: string): number | undefined {
  if (algorithm === 'ssh-ed25519') return 2;
  if (algorithm === 'ssh-dss') return 5;
  if (algorithm === 'ssh-rsa' || CURVES.some(({ ssh }) => algorithm === `ecdsa-sha2-${ssh}`)) return 3;
  return undefined;
}

export function refuseUnsupported(algorithm: string): void {
  if (algorithm === 'ssh-dss') throw refusal(`DSA keys are too weak; ${MAKE_ANOTHER}`);
  if (algorithm.includes('-cert-')) throw refusal('SSH certificates are not supported; give the plain public key');
  if (algorithm.startsWith('sk-')) throw refusal(`security-key (sk-) types are not supported; ${MAKE_ANOTHER}`);
  if (fieldCountOf(algorithm) !== undefined) return;
  throw /^[\w@.-]{1,64}$/.test(algorithm) ? unsupportedType(algorithm) : damagedKey();
}

export function damagedKey(cause?: unknown): QuaysideError {
  return new QuaysideError('invalid', 'the key is damaged or cut short; copy it again, whole', { cause });
}

export function refusal(message: string): QuaysideError {
  return new QuaysideError('invalid', message);
}

function unsupportedType(type: string): QuaysideError {
  return refusal(`keys of type ${type} are not supported; use Ed25519, ECDSA (P-256, P-384, P-521) or RSA`);
}
