import { hash, type KeyObject, type X509Certificate } from 'node:crypto';
import * as x509 from './x509.ts';

export interface Subject {
  readonly commonName: string;
  readonly organization?: string;
  readonly unit?: string;
  readonly locality?: string;
  readonly state?: string;
  readonly country?: string;
  readonly email?: string;
}

export interface Details {
  readonly subject: Subject & { readonly text: string };
  readonly issuer: Subject & { readonly text: string };
  readonly alternativeNames: string[];
  readonly notBefore: Date;
  readonly notAfter: Date;
  readonly fingerprint: string;
  readonly serialNumber: string;
  readonly keyAlgorithm: string;
  readonly canIssue: boolean;
}

const CURVE_BITS = new Map([
  ['prime256v1', 256],
  ['secp384r1', 384],
  ['secp521r1', 521],
]);
const MIN_RSA_BITS = 2048;

export function detailsOf(certificate: X509Certificate): Details {
  const parsed = new x509.X509Certificate(certificate.raw);
  const names = parsed.getExtension(x509.SubjectAlternativeNameExtension)?.names.items ?? [];
  return {
    subject: { ...fieldsOf(parsed.subjectName), text: oneLine(certificate.subject) },
    issuer: { ...fieldsOf(parsed.issuerName), text: oneLine(certificate.issuer) },
    alternativeNames: names.map(({ value }) => value.toWellFormed()),
    notBefore: parsed.notBefore,
    notAfter: parsed.notAfter,
    fingerprint: fingerprintOf(certificate),
    serialNumber: certificate.serialNumber.toLowerCase(),
    keyAlgorithm: algorithmOf(certificate.publicKey),
    canIssue: certificate.ca,
  };
}

/** The user principal name that a smart card's certificate bears, if it bears exactly one. */
export function principalNameOf(der: Uint8Array): string | undefined {
  const names = new x509.X509Certificate(Buffer.from(der)).getExtension(x509.SubjectAlternativeNameExtension)?.names;
  const [first, second] = names?.items.filter(({ type }) => type === 'upn') ?? [];
  return second ? undefined : first?.value;
}

export function fingerprintOf({ raw }: X509Certificate): string {
  return hash('sha256', raw);
}

/** For messages. OpenSSL has escaped its control characters. */
export function labelOf({ subject }: X509Certificate): string {
  return `"${oneLine(subject)}"`;
}

/** Why the certificate is not valid at this time, to follow "the certificate". */
export function timeProblem({ validFromDate, validToDate }: X509Certificate, now: number): string | undefined {
  const show = (date: Date): string => date.toISOString().replace('.000', '');
  if (Number.isNaN(validFromDate.getTime() + validToDate.getTime())) return 'has dates that cannot be read';
  if (now > validToDate.getTime()) return `expired at ${show(validToDate)}`;
  return now < validFromDate.getTime() ? `is not valid before ${show(validFromDate)}` : undefined;
}

/** Why the key cannot be accepted, to follow "the certificate". */
export function keyProblem(key: KeyObject): string | undefined {
  const { modulusLength = 0, namedCurve = '' } = key.asymmetricKeyDetails ?? {};
  if (key.asymmetricKeyType === 'ed25519' || CURVE_BITS.has(namedCurve)) return undefined;
  if (key.asymmetricKeyType !== 'rsa') {
    return `has a key of type ${algorithmOf(key)}; use RSA, ECDSA (P-256, P-384, P-521) or Ed25519`;
  }
  if (modulusLength >= MIN_RSA_BITS) return undefined;
  return `has an RSA key of ${modulusLength} bits, and at least ${MIN_RSA_BITS} are needed`;
}

export function curveBitsOf(key: KeyObject): number | undefined {
  return CURVE_BITS.get(key.asymmetricKeyDetails?.namedCurve ?? '');
}

function algorithmOf(key: KeyObject): string {
  const { modulusLength = '', namedCurve } = key.asymmetricKeyDetails ?? {};
  const bits = curveBitsOf(key);
  return bits ? `ecdsa${bits}` : (namedCurve ?? `${key.asymmetricKeyType}${modulusLength}`);
}

/** Node gives undefined for an empty name. */
function oneLine(name: string | undefined): string {
  return name?.replaceAll('\n', ', ') ?? '';
}

function fieldsOf(name: x509.Name): Subject {
  const field = (id: string): string => name.getField(id).join(', ').toWellFormed();
  return {
    commonName: field('CN'),
    organization: field('O'),
    unit: field('OU'),
    locality: field('L'),
    state: field('ST'),
    country: field('C'),
    email: field('E'),
  };
}
