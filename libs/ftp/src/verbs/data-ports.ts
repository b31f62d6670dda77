import { isIPv4 } from 'node:net';
import type { Context } from '../context.ts';
import { reply, type Reply } from '../control/reply.ts';
import { checkTarget, parseEprt, parsePort, type Target } from '../data/active-target.ts';
import { activeEndpoint, passiveEndpoint } from '../data/endpoint.ts';
import { Refusal } from '../failures.ts';

export function port(context: Context, argument: string): Reply {
  return goActive(context, () => parsePort(argument));
}

export function eprt(context: Context, argument: string): Reply {
  return goActive(context, () => parseEprt(argument));
}

export async function pasv(context: Context): Promise<Reply> {
  const { options, addresses } = context;
  refuseAfterEpsvAll(context);
  if (!isIPv4(addresses.localAddress)) return reply(425, 'PASV cannot name an IPv6 address; use EPSV');
  const address = (options.passiveAddress || addresses.localAddress).replaceAll('.', ',');
  const number = await goPassive(context);
  return reply(227, `Entering Passive Mode (${address},${number >> 8},${number & 0xff})`);
}

/** RFC 2428 section 3. */
export async function epsv(context: Context, argument: string): Promise<Reply> {
  const wanted = argument.trim().toUpperCase();
  const family = isIPv4(context.addresses.localAddress) ? '1' : '2';
  if (wanted === 'ALL') {
    context.visit.isEpsvOnly = true;
    return reply(200, 'Only EPSV will be taken');
  }
  if (wanted !== '' && wanted !== family) return reply(522, `Network protocol not supported, use (${family})`);
  return reply(229, `Entering Extended Passive Mode (|||${await goPassive(context)}|)`);
}

function goActive(context: Context, parse: () => Target): Reply {
  const { visit, addresses, permissions, network } = context;
  refuseAfterEpsvAll(context);
  visit.prepare();
  const target = parse();
  checkTarget(target, addresses.remoteAddress, permissions.fxp);
  visit.prepare(activeEndpoint(network, target));
  return reply(200, 'The server will connect there');
}

async function goPassive(context: Context): Promise<number> {
  const { visit, addresses, user, network } = context;
  visit.prepare();
  const admits = (address: string): boolean => address === addresses.remoteAddress || user.permissions().fxp;
  const endpoint = await passiveEndpoint(network, admits, (link) => link.protect(context));
  visit.prepare(endpoint);
  return endpoint.port;
}

function refuseAfterEpsvAll({ visit }: Context): void {
  if (visit.isEpsvOnly) throw new Refusal(503, 'After EPSV ALL, only EPSV is taken');
}
