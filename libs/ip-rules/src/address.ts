import { isIPv4, isIPv6 } from 'node:net';

/** Four bytes or sixteen. */
export type Address = Uint8Array;

const MAPPED_PREFIX = [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 255, 255];

/** An IPv4 client of an IPv6 socket, `::ffff:10.0.0.1`, is its IPv4 address. A zone is ignored. */
export function parseAddress(text: string): Address | undefined {
  if (isIPv4(text)) return Uint8Array.from(text.split('.'), Number);
  if (!isIPv6(text)) return undefined;
  const [head = [], tail = []] = text.replace(/%.*/, '').split('::').map(bytesOfGroups);
  const bytes = new Uint8Array(16);
  bytes.set(head);
  bytes.set(tail, 16 - tail.length);
  return MAPPED_PREFIX.every((byte, index) => bytes[index] === byte) ? bytes.slice(12) : bytes;
}

/** What is counted and banned as one client: an IPv4 address, or an IPv6 /64, the least that one customer has. */
export function originOf(text: string): string {
  const address = parseAddress(text.replace(/\/64$/, ''));
  if (!address) return text;
  if (address.length === 4) return address.join('.');
  const view = new DataView(address.buffer);
  const groups = [0, 2, 4, 6].map((at) => view.getUint16(at).toString(16));
  while (groups.at(-1) === '0') groups.pop();
  return `${groups.join(':')}::/64`;
}

export function isLoopback(text: string): boolean {
  const address = parseAddress(text);
  if (address?.length === 4) return address[0] === 127;
  return address?.every((byte, index) => byte === (index === 15 ? 1 : 0)) ?? false;
}

function bytesOfGroups(groups: string): number[] {
  if (groups === '') return [];
  return groups.split(':').flatMap((group) => {
    if (group.includes('.')) return group.split('.').map(Number);
    const value = parseInt(group, 16);
    return [value >> 8, value & 255];
  });
}
