import { parseAddress, type Address } from './address.ts';

/** For each byte of an address, the lowest and the highest value that it may have. */
export type Mask = readonly (readonly [number, number])[];

const FORMS = 'expected an address or a mask, such as 10.1.2.3, 10.0.0.0/8, 192.168.*.*, 10.1-100.*.* or 2001:db8::/32';

/** Gives what is wrong, in words, if the text is no mask. */
export function parseMask(text: string): Mask | string {
  const [, base, bits] = /^([^/%]+)(?:\/(\d{1,3}))?$/.exec(text) ?? [];
  if (base === undefined) return FORMS;
  const address = parseAddress(base);
  if (!address) return bits === undefined ? parseOctets(base) : FORMS;
  const width = address.length * 8;
  const writtenWidth = base.includes(':') ? 128 : 32;
  const prefix = Number(bits ?? writtenWidth) - (writtenWidth - width);
  if (prefix < 0 || prefix > width) return `expected a prefix length from ${writtenWidth - width} to ${writtenWidth}`;
  return Array.from(address, (byte, index) => {
    const free = 255 >> Math.min(Math.max(prefix - index * 8, 0), 8);
    return [byte & ~free, byte | free];
  });
}

export function maskProblem(text: string): string | undefined {
  const mask = parseMask(text);
  return typeof mask === 'string' ? mask : undefined;
}

export function matches(mask: Mask, address: Address): boolean {
  return (
    mask.length === address.length &&
    address.every((byte, index) => {
      const [low = 0, high = 0] = mask[index] ?? [];
      return byte >= low && byte <= high;
    })
  );
}

function parseOctets(text: string): Mask | string {
  const octets = text.split('.');
  if (octets.length !== 4) return FORMS;
  const mask: [number, number][] = [];
  for (const octet of octets) {
    const [, low, high = low] = /^(\d{1,3})(?:-(\d{1,3}))?$/.exec(octet === '*' ? '0-255' : octet) ?? [];
    if (low === undefined) return FORMS;
    if (/(^|-)0\d/.test(octet)) return `"${octet}" has a leading zero, which some programs read as octal`;
    if (Math.max(Number(low), Number(high)) > 255) return `"${octet}" goes above 255`;
    if (Number(low) > Number(high)) return `the range "${octet}" must start with its lower end`;
    mask.push([Number(low), Number(high)]);
  }
  return mask;
}
