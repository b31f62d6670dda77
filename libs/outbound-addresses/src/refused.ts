import { BlockList, isIP } from 'node:net';

/** Link-local (RFC 3927), which holds most metadata services, then those of Alibaba, Azure and Oracle. */
const IPV4: [string, number][] = [
  ['169.254.0.0', 16],
  ['100.100.100.200', 32],
  ['168.63.129.16', 32],
  ['192.0.0.192', 32],
];

/** Link-local (RFC 4291), then the metadata services of AWS, Google, Oracle, Akamai and Scaleway. */
const IPV6: [string, number][] = [
  ['fe80::', 10],
  ['fd00:ec2::', 32],
  ['fd20:ce::254', 128],
  ['fd00:c1::a9fe:a9fe', 128],
  ['fd00:a9fe:a9fe::1', 128],
  ['fd00:42::42', 128],
];

/** Prefixes of 96 bits that carry an IPv4 address: compatible, mapped, translated (RFC 2765) and NAT64 (RFC 6052, 8215). */
const CARRIERS = ['::', '::ffff:', '::ffff:0:', '64:ff9b::', '64:ff9b:1::'];

const refused = new BlockList();
for (const [address, bits] of IPV6) refused.addSubnet(address, bits, 'ipv6');
for (const [address, bits] of IPV4) {
  const hex = Buffer.from(address.split('.').map(Number)).toString('hex');
  const groups = `${hex.slice(0, 4)}:${hex.slice(4)}`;
  refused.addSubnet(address, bits, 'ipv4');
  for (const carrier of CARRIERS) refused.addSubnet(carrier + groups, 96 + bits, 'ipv6');
  // 6to4 (RFC 3056).
  refused.addSubnet(`2002:${groups}::`, 16 + bits, 'ipv6');
}

/** Whether a host is a link-local or cloud metadata address, however it is spelt. A name is not looked up. */
export function isRefusedAddress(host: string): boolean {
  const bare = host.replace(/^\[|\]$/g, '').replace(/%.*/, '');
  if (isIP(bare) === 6) return refused.check(bare, 'ipv6');
  // The URL parser reads the decimal, octal, hexadecimal and short forms that inet_aton takes.
  const dotted = URL.parse(`http://${bare}`)?.hostname ?? '';
  return isIP(dotted) === 4 && refused.check(dotted, 'ipv4');
}
