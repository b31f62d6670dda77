import { QuaysideError } from '@quayside/errors';
import { SIGNATURE_ALGORITHMS } from '@quayside/ssh-keys';
import ssh2, { type ParsedKey } from 'ssh2';
import { algorithmProblem, type Algorithms, approvedOf, DEFAULT_ALGORITHMS, isApproved } from './algorithms.ts';
import { KexInit, type Offer } from './ssh2-internals.ts';

export interface ServerOptions extends Partial<Algorithms> {
  /** Private keys in OpenSSH's format. */
  readonly hostKeys: readonly string[];
  /** RFC 4253 section 4.2. */
  readonly softwareVersion?: string;
  readonly comment?: string;
  /** Shown before the sign-in. */
  readonly banner?: string;
  /** Leaves out every algorithm that FIPS does not approve, for host keys and users' keys too. */
  readonly fips?: boolean;
}

/** All that a server tells a client that it does not know yet. */
export interface ServerIdentity {
  /** What follows "SSH-2.0-". */
  readonly greeting: string;
  /** By signature algorithm. */
  readonly hostKeys: Readonly<Record<string, ParsedKey>>;
  readonly offer: Offer;
  /** Those that a user's key may sign with. */
  readonly signatureAlgorithms: readonly string[];
  /** Empty for none. */
  readonly banner: string;
}

/** Against the Terrapin attack. It is a signal in the list of key exchanges, and no algorithm. */
const STRICT_KEY_EXCHANGE = 'kex-strict-s-v00@openssh.com';

export function identityOf(options: ServerOptions): ServerIdentity {
  const { softwareVersion = 'Quayside', comment, banner = '' } = options;
  const isAllowed = (name: string): boolean => !options.fips || isApproved(name);
  const hostKeys = Object.fromEntries(
    Object.entries(byAlgorithm(options.hostKeys)).filter(([name]) => isAllowed(name)),
  );
  if (Object.keys(hostKeys).length === 0)
    throw new QuaysideError('invalid', 'FIPS mode needs an RSA or ECDSA host key');
  // One client's zlib would take the event loop from all the others.
  const each = { cipher: chosen(options, 'ciphers'), mac: chosen(options, 'macs'), compress: ['none'], lang: [] };
  const kex = [...chosen(options, 'keyExchanges'), STRICT_KEY_EXCHANGE];
  return {
    greeting: comment ? `${softwareVersion} ${comment}` : softwareVersion,
    hostKeys,
    offer: new KexInit({ kex, serverHostKey: Object.keys(hostKeys), cs: each, sc: each }),
    signatureAlgorithms: SIGNATURE_ALGORITHMS.filter(isAllowed),
    // RFC 4252 section 5.4.
    banner: banner.trim() === '' ? '' : `${banner.trimEnd().replace(/\r\n?|\n/g, '\r\n')}\r\n`,
  };
}

function chosen(options: ServerOptions, kind: keyof Algorithms): readonly string[] {
  const names = options[kind] ?? DEFAULT_ALGORITHMS[kind];
  const problem = algorithmProblem(kind, names);
  if (problem) throw new QuaysideError('invalid', `${kind}: ${problem}`);
  return options.fips ? approvedOf(kind, names) : names;
}

function byAlgorithm(privateKeys: readonly string[]): Record<string, ParsedKey> {
  if (privateKeys.length === 0) throw new QuaysideError('invalid', 'an SSH server needs a host key');
  const hostKeys: Record<string, ParsedKey> = {};
  for (const text of privateKeys) {
    const key = ssh2.utils.parseKey(text);
    if (key instanceof Error) throw new QuaysideError('invalid', 'a host key cannot be read', { cause: key });
    for (const name of key.type === 'ssh-rsa' ? ['rsa-sha2-512', 'rsa-sha2-256'] : [key.type]) hostKeys[name] ??= key;
  }
  return hostKeys;
}
