// An edge may have been taken over, so whatever it says passes through here.
import { isIP } from 'node:net';
import type { Arrival } from '@quayside/contracts/edge/v1/link';
import { normalAddress, type Addresses } from '@quayside/proxy-protocol';

const MAX_TEXT_LENGTH = 300;

/** One short line. */
export function plainText(text: string): string {
  return text.slice(0, MAX_TEXT_LENGTH).replace(/[^ -~]/g, '?');
}

export function checkedPort(port: number): number {
  if (port > 65_535) throw new Error(`the edge named the port ${port}`);
  return port;
}

export function addressesOf(arrival: Arrival): Addresses {
  return {
    remoteAddress: checkedAddress(arrival.remoteAddress),
    remotePort: checkedPort(arrival.remotePort),
    localAddress: checkedAddress(arrival.localAddress),
    localPort: checkedPort(arrival.localPort),
  };
}

function checkedAddress(address: string): string {
  if (isIP(address) === 0) throw new Error('the edge named something that is no IP address');
  return normalAddress(address.replace(/%.*/, ''));
}
