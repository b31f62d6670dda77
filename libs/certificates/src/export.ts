import type { KeyObject, X509Certificate } from 'node:crypto';
import { encode } from './asn1.ts';
import { encryptKey } from './encryption.ts';
import { toPem } from './pem.ts';
import { writePkcs12 } from './pkcs12.ts';
import { writePkcs7 } from './pkcs7.ts';
import { refusal } from './refusal.ts';

export type Format = 'pem' | 'der' | 'pkcs7' | 'pkcs12';

export interface Export {
  readonly format: Format;
  readonly chain: readonly [X509Certificate, ...X509Certificate[]];
  /** The entry's name in PKCS#12. */
  readonly name: string;
  readonly key?: KeyObject;
  readonly passphrase?: string;
}

export function pemOf(chain: readonly X509Certificate[]): string {
  return chain.map((certificate) => certificate.toString()).join('');
}

/** A key goes into PKCS#12, and beside any other format as encrypted PKCS#8. Either takes a moment. */
export function exportCertificate({ format, chain, name, key, passphrase = '' }: Export): {
  content: Uint8Array;
  encryptedKey?: Uint8Array;
} {
  if ((key || format === 'pkcs12') && passphrase === '') throw refusal('a passphrase is needed');
  if (format === 'pkcs12') return { content: writePkcs12(chain, key, name, passphrase) };
  const content = format === 'pem' ? Buffer.from(pemOf(chain)) : format === 'der' ? chain[0].raw : writePkcs7(chain);
  if (!key) return { content };
  const der = encode(encryptKey(key.export({ type: 'pkcs8', format: 'der' }), passphrase));
  return { content, encryptedKey: format === 'der' ? der : Buffer.from(toPem('ENCRYPTED PRIVATE KEY', der)) };
}
