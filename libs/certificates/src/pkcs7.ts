import type { X509Certificate } from 'node:crypto';
import * as asn1 from './asn1.ts';
import { refusal } from './refusal.ts';

export const DATA = '1.2.840.113549.1.7.1';
const SIGNED_DATA = '1.2.840.113549.1.7.2';

/** The certificates of a SignedData, RFC 5652 section 5.1. */
export function readPkcs7([type, content]: asn1.Value[]): Buffer[] {
  if (asn1.oidOf(type) !== SIGNED_DATA) throw refusal('this PKCS#7 file is a message, not a set of certificates');
  const certificates = asn1.partsOf(asn1.partsOf(content)[0]).find((part) => asn1.hasTag(part, 0));
  return certificates ? asn1.partsOf(certificates).map(asn1.sourceOf) : [];
}

export function writePkcs7(chain: readonly X509Certificate[]): Buffer {
  const { sequence, set, oid, tagged } = asn1;
  const certificates = tagged(0, ...chain.map(({ raw }) => asn1.parse(raw)));
  const signedData = sequence(asn1.integer(1), set(), sequence(oid(DATA)), certificates, set());
  return asn1.encode(sequence(oid(SIGNED_DATA), tagged(0, signedData)));
}
