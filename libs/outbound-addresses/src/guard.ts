import type { LookupAddress } from 'node:dns';
import { lookup } from 'node:dns/promises';
import { connect, type Socket, type TcpNetConnectOpts } from 'node:net';
import { messageOf, QuaysideError } from '@quayside/errors';
import { isRefusedAddress } from './refused.ts';

type Resolver = (host: string) => Promise<LookupAddress[]>;

/** The addresses of a host. If any is refused, all are. */
export async function resolveAllowed(
  host: string,
  resolve: Resolver = (name) => lookup(name, { all: true }),
): Promise<LookupAddress[]> {
  const addresses = await resolve(host).catch((cause: unknown) => {
    throw new QuaysideError('unavailable', `Cannot find the host ${host}: ${messageOf(cause)}`, { cause });
  });
  const bad = addresses.find(({ address }) => isRefusedAddress(address));
  if (!bad) return addresses;
  const message = `${host} leads to ${bad.address}, a link-local or cloud metadata address, which is never connected to`;
  throw new QuaysideError('denied', message);
}

/** Options that lead a connection to the very addresses that were checked, so that a second answer of the DNS cannot differ. */
export async function pinAllowed(host: string): Promise<Pick<TcpNetConnectOpts, 'autoSelectFamily' | 'lookup'>> {
  const addresses = await resolveAllowed(host);
  return { autoSelectFamily: true, lookup: (_, __, done) => done(null, addresses) };
}

export async function connectGuarded(options: TcpNetConnectOpts & { host: string }): Promise<Socket> {
  return connect({ ...options, ...(await pinAllowed(options.host)) });
}
