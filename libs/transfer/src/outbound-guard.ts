import type { LookupAddress } from 'node:dns';
import { lookup } from 'node:dns/promises';
import { connect, type Socket } from 'node:net';
import { messageOf } from '@quayside/errors';
import { isRefusedAddress } from '@quayside/outbound-addresses';
import { RemoteError } from './remote.ts';

type Resolver = (host: string) => Promise<LookupAddress[]>;

/** The addresses of a host. If any is refused, all are. */
export async function resolveAllowed(
  host: string,
  resolve: Resolver = (name) => lookup(name, { all: true }),
): Promise<LookupAddress[]> {
  const addresses = await resolve(host).catch((cause: unknown) => {
    throw new RemoteError('unavailable', `Cannot find the host ${host}: ${messageOf(cause)}`, { cause });
  });
  const bad = addresses.find(({ address }) => isRefusedAddress(address));
  if (!bad) return addresses;
  const message = `${host} leads to ${bad.address}, a link-local or cloud metadata address, which is never connected to`;
  throw new RemoteError('denied', message, { permanent: true });
}

/** Starts a connection to the very addresses that were checked, so that a second answer of the DNS cannot differ. */
export async function connectGuarded(host: string, port: number): Promise<Socket> {
  const addresses = await resolveAllowed(host);
  return connect({ host, port, noDelay: true, autoSelectFamily: true, lookup: (_, __, done) => done(null, addresses) });
}
