import { X509Certificate } from 'node:crypto';
import type { Violation } from '@quayside/errors';

/** Node's TLS skips what it cannot read, and the mistake would only show as an untrusted server. */
export function authorityViolations(field: string, pem: string | undefined): Violation[] {
  if (pem === undefined) return [];
  const blocks = pem.match(/-----BEGIN CERTIFICATE-----[^-]*-----END CERTIFICATE-----/g) ?? [];
  if (/-----BEGIN [A-Z ]*PRIVATE KEY/.test(pem)) return [{ field, message: 'holds a private key; leave that out' }];
  return blocks.length > 0 && blocks.every(isCertificate) ? [] : [{ field, message: 'expected certificates in PEM' }];
}

function isCertificate(block: string): boolean {
  try {
    return new X509Certificate(block).raw.length > 0;
  } catch {
    return false;
  }
}
