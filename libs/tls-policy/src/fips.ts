import type { SecureContextOptions, SecureVersion } from 'node:tls';
import { cipherProblem } from './ciphers.ts';

const VERSIONS: readonly SecureVersion[] = ['TLSv1.2', 'TLSv1.3'];
const SUITES = ['TLS_AES_128_GCM_SHA256', 'TLS_AES_256_GCM_SHA384'];
const CIPHERS = ['ECDHE+AESGCM'];
/** What is left of any list is AES with SHA-2, after an ephemeral key exchange that RSA or ECDSA signs. */
const EXCLUDED = 'CHACHA20 CAMELLIA ARIA SEED IDEA RC4 DES 3DES MD5 SHA1 kRSA PSK SRP DSS aNULL eNULL'.split(' ');
const HASHES = ['256', '384', '512'];

export const FIPS_OPTIONS: SecureContextOptions = {
  ecdhCurve: 'P-256:P-384:P-521:ffdhe2048:ffdhe3072',
  sigalgs: HASHES.flatMap((bits) => [
    `ECDSA+SHA${bits}`,
    `rsa_pss_rsae_sha${bits}`,
    `rsa_pss_pss_sha${bits}`,
    `RSA+SHA${bits}`,
  ]).join(':'),
};

// Each gives the approved part of what the policy chose or, if there is none, the approved default.

export function approvedVersions(versions: readonly SecureVersion[]): readonly SecureVersion[] {
  const kept = versions.filter((version) => VERSIONS.includes(version));
  return kept.length > 0 ? kept : VERSIONS;
}

/** The suites of TLS 1.3 are always named: otherwise OpenSSL takes its own, with ChaCha20. */
export function approvedCiphers(list: string): string {
  const items = list.split(':');
  const named = SUITES.filter((suite) => items.includes(suite));
  const older = items.filter((item) => !/^!?TLS_/.test(item));
  const restricted = (each: string[]): string => [...each, ...EXCLUDED.map((name) => `!${name}`)].join(':');
  const suites = (named.length > 0 ? named : SUITES).join(':');
  if (older.length === 0) return suites;
  return `${suites}:${restricted(cipherProblem(restricted(older)) ? CIPHERS : older)}`;
}
