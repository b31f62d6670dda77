import type { CertificateDetails } from '@quayside/contracts/keys/v1/x509';
import type { Cell, Columns } from './table.ts';

export const CERTIFICATE_COLUMNS: Columns<{ details?: CertificateDetails }> = {
  SUBJECT: ({ details }) => details?.subject?.commonName || details?.subject?.text,
  ISSUER: ({ details }) => details?.issuer?.commonName || details?.issuer?.text,
  EXPIRES: ({ details }) => details?.notAfter,
};

/** For `printDetails`. */
export function certificateLines(details?: CertificateDetails): Record<string, Cell> {
  return {
    Subject: details?.subject?.text,
    'Alternative names': details?.alternativeNames,
    Issuer: details?.issuer?.text,
    'Valid from': details?.notBefore,
    'Valid until': details?.notAfter,
    Key: details?.keyAlgorithm,
    'Can issue': details?.canIssue,
    'Serial number': details?.serialNumber,
    'SHA-256': details?.fingerprint,
  };
}
