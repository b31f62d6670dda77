import type { Format } from '@quayside/certificates';
import { CertificateFormat } from '@quayside/contracts/keys/v1/x509';
import { invalidField } from '@quayside/errors';

const FORMATS: Record<CertificateFormat, Format> = {
  [CertificateFormat.UNSPECIFIED]: 'pem',
  [CertificateFormat.PEM]: 'pem',
  [CertificateFormat.DER]: 'der',
  [CertificateFormat.PKCS7]: 'pkcs7',
  [CertificateFormat.PKCS12]: 'pkcs12',
};

export function formatOf({ format, passphrase }: { format: CertificateFormat; passphrase?: string }): Format {
  if (format === CertificateFormat.PKCS12 && !passphrase) throw invalidField('format', 'PKCS#12 needs a passphrase');
  return FORMATS[format];
}
