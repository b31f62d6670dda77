import type { X509Certificate } from 'node:crypto';
import { create, fromBinary, toBinary } from '@bufbuild/protobuf';
import { timestampFromDate } from '@bufbuild/protobuf/wkt';
import { detailsOf } from '@quayside/certificates';
import { CertificateDetailsSchema, type CertificateDetails } from '@quayside/contracts/keys/v1/x509';

export function describe(certificate: X509Certificate): CertificateDetails {
  const { notBefore, notAfter, ...rest } = detailsOf(certificate);
  const times = { notBefore: timestampFromDate(notBefore), notAfter: timestampFromDate(notAfter) };
  return create(CertificateDetailsSchema, { ...rest, ...times });
}

/** Details are stored, so that a list parses no certificate. */
export function encodeDetails(certificate: X509Certificate): Buffer {
  return Buffer.from(toBinary(CertificateDetailsSchema, describe(certificate)));
}

export function decodeDetails(row: { details: Buffer }): CertificateDetails {
  return fromBinary(CertificateDetailsSchema, row.details);
}
