export interface Algorithms {
  readonly keyExchanges: readonly string[];
  readonly ciphers: readonly string[];
  readonly macs: readonly string[];
}

export const DEFAULT_ALGORITHMS: Algorithms = {
  keyExchanges: [
    'curve25519-sha256',
    'curve25519-sha256@libssh.org',
    'ecdh-sha2-nistp256',
    'ecdh-sha2-nistp384',
    'ecdh-sha2-nistp521',
    'diffie-hellman-group16-sha512',
    'diffie-hellman-group14-sha256',
  ],
  ciphers: [
    'aes128-gcm@openssh.com',
    'aes256-gcm@openssh.com',
    'chacha20-poly1305@openssh.com',
    'aes128-ctr',
    'aes192-ctr',
    'aes256-ctr',
  ],
  macs: ['hmac-sha2-256-etm@openssh.com', 'hmac-sha2-512-etm@openssh.com', 'hmac-sha2-256', 'hmac-sha2-512'],
};

/** The defaults, and what is weak or slow. ssh2 also names group exchange, but cannot serve it. */
export const KNOWN_ALGORITHMS: Algorithms = {
  keyExchanges: [
    ...DEFAULT_ALGORITHMS.keyExchanges,
    'diffie-hellman-group15-sha512',
    'diffie-hellman-group17-sha512',
    'diffie-hellman-group18-sha512',
    'diffie-hellman-group14-sha1',
    'diffie-hellman-group1-sha1',
  ],
  ciphers: [...DEFAULT_ALGORITHMS.ciphers, 'aes128-cbc', 'aes192-cbc', 'aes256-cbc', '3des-cbc'],
  macs: [
    ...DEFAULT_ALGORITHMS.macs,
    'hmac-sha1-etm@openssh.com',
    'hmac-sha1',
    'hmac-sha1-96',
    'hmac-sha2-256-96',
    'hmac-sha2-512-96',
    'hmac-ripemd160',
    'hmac-md5',
    'hmac-md5-96',
  ],
};

/** NIST curves or Diffie-Hellman groups, AES and SHA-2. */
const APPROVED =
  /^(ecdh-sha2-|ecdsa-sha2-|rsa-sha2-|aes\d+-|diffie-hellman-group\d+-sha(256|512)$|hmac-sha2-(256|512)(-etm@.*)?$)/;

/** Whether FIPS mode allows an algorithm of any kind, signatures included. */
export function isApproved(name: string): boolean {
  return APPROVED.test(name);
}

/** The approved part of a list or, if it has none, of the default. */
export function approvedOf(kind: keyof Algorithms, names: readonly string[] = []): string[] {
  return (names.some(isApproved) ? names : DEFAULT_ALGORITHMS[kind]).filter(isApproved);
}

/** The names in a list with commas between. */
export function namesIn(list: string): string[] {
  return [...new Set(list.split(',').map((name) => name.trim()))].filter((name) => name !== '');
}

export function algorithmProblem(kind: keyof Algorithms, names: readonly string[]): string | undefined {
  const known = KNOWN_ALGORITHMS[kind];
  const unknown = names.filter((name) => !known.includes(name)).map((name) => JSON.stringify(name));
  if (names.length > 0 && unknown.length === 0) return undefined;
  const fault =
    names.length === 0 ? 'the list is empty' : `${unknown.join(', ')} ${unknown.length === 1 ? 'is' : 'are'} not known`;
  return `${fault}; choose from ${known.join(', ')}`;
}
