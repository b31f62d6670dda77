import { createSecureContext, type SecureVersion } from 'node:tls';

const MODERN = [
  'TLS_AES_128_GCM_SHA256',
  'TLS_AES_256_GCM_SHA384',
  'TLS_CHACHA20_POLY1305_SHA256',
  'ECDHE+AES128+AESGCM',
  'ECDHE+AESGCM',
  'ECDHE+CHACHA20',
];
/** TLS 1.0 and 1.1 have no authenticated encryption. */
const FOR_OLD_VERSIONS = ['ECDHE+AES+SHA1'];

export function defaultCiphers(versions: readonly SecureVersion[]): string {
  return [...MODERN, ...(hasOld(versions) ? FOR_OLD_VERSIONS : [])].join(':');
}

/** What OpenSSL is given for a list. No list can switch off encryption, or the server's proof of who it is. */
export function effectiveCiphers(list: string, versions: readonly SecureVersion[] = []): string {
  const items = list.split(/[:,\s]+/).filter((item) => item !== '');
  if (items.every((item) => /^!?TLS_/.test(item))) return items.join(':');
  // OpenSSL 3 refuses the handshake of TLS 1.0 and 1.1, with its MD5 and SHA-1, at any other level.
  const needsLevel = hasOld(versions) && !list.includes('@SECLEVEL');
  return [...items, '!aNULL', '!eNULL', ...(needsLevel ? ['@SECLEVEL=0'] : [])].join(':');
}

/** Why a cipher list cannot be used, if it cannot. A blank one is no setting, and so no problem. */
export function cipherProblem(list = ''): string | undefined {
  if (list.trim() === '') return undefined;
  const ciphers = effectiveCiphers(list);
  try {
    if (ciphers !== '') return void createSecureContext({ ciphers });
  } catch {
    // OpenSSL says only "no cipher match".
  }
  return 'selects no cipher; names are case-sensitive, as in ECDHE+AESGCM:AES256-SHA';
}

function hasOld(versions: readonly SecureVersion[]): boolean {
  return versions.includes('TLSv1') || versions.includes('TLSv1.1');
}
