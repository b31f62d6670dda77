import { isLoopback } from '@quayside/ip-rules';

export interface Address {
  /** With the port, so that every spelling gives the same. */
  readonly url: string;
  readonly host: string;
  readonly port: number;
  readonly security: 'tls' | 'startTls' | 'none';
}

export function addressOf(url: string, startTls: boolean | undefined): Address {
  const { protocol, hostname, port: given } = new URL(url);
  const isLdaps = protocol === 'ldaps:';
  const port = Number(given || (isLdaps ? 636 : 389));
  const host = hostname.toLowerCase().replace(/^\[(.*)\]$/, '$1');
  const upgrades = startTls ?? !(host === 'localhost' || isLoopback(host));
  const security = isLdaps ? 'tls' : upgrades ? 'startTls' : 'none';
  return { url: `${protocol}//${hostname.toLowerCase()}:${port}`, host, port, security };
}
