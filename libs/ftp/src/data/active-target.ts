import { isIPv4, isIPv6 } from 'node:net';
import { isRefusedAddress } from '@quayside/outbound-addresses';
import { AddressList, normalAddress } from '@quayside/proxy-protocol';
import { Refusal } from '../failures.ts';

export interface Target {
  readonly address: string;
  readonly port: number;
}

const FIRST_UNPRIVILEGED_PORT = 1024;
const THIS_MACHINE = new AddressList(['127.0.0.0/8', '0.0.0.0/8', '::1', '::']);

export function parsePort(argument: string): Target {
  const fields = argument.split(',').map((field) => (/^\s*\d{1,3}\s*$/.test(field) ? Number(field) : NaN));
  if (fields.length !== 6 || !fields.every((field) => field <= 255)) {
    throw new Refusal(501, 'Expected six numbers from 0 to 255, with commas between');
  }
  return { address: fields.slice(0, 4).join('.'), port: Buffer.from(fields).readUInt16BE(4) };
}

/** RFC 2428 section 2. */
export function parseEprt(argument: string): Target {
  const [, family, address = '', port = '', end, ...more] = argument.trim().split(argument.trim().charAt(0));
  const malformed = new Refusal(501, 'Expected |1|IPv4 address|port| or |2|IPv6 address|port|');
  if (end !== '' || more.length > 0 || !/^\d{1,5}$/.test(port) || Number(port) > 65_535) throw malformed;
  if (family !== '1' && family !== '2') throw new Refusal(522, 'Network protocol not supported, use (1,2)');
  if (!(family === '1' ? isIPv4(address) : isIPv6(address))) throw malformed;
  return { address: normalAddress(address), port: Number(port) };
}

/** Keeps the server from being used to reach what its client cannot (RFC 2577 section 3). */
export function checkTarget({ address, port }: Target, client: string, allowsFxp: boolean): void {
  if (address !== client && !allowsFxp) {
    throw new Refusal(504, `This account has data connections only with your own address, ${client}; use passive mode`);
  }
  if (port < FIRST_UNPRIVILEGED_PORT) {
    throw new Refusal(504, `A data connection cannot go to a port below ${FIRST_UNPRIVILEGED_PORT}`);
  }
  if (isRefusedAddress(address)) {
    throw new Refusal(504, 'A data connection cannot go to a link-local or cloud metadata address');
  }
  if (THIS_MACHINE.has(address) && !THIS_MACHINE.has(client)) {
    throw new Refusal(504, "A data connection cannot go to the server's loopback address");
  }
}
