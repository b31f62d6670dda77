import { isIPv4, isIPv6, SocketAddress } from 'node:net';
import { QuaysideError } from '@quayside/errors';

/** The two ends of a connection. They come apart from its stream, since behind a proxy the socket's own are wrong. */
export interface Addresses {
  readonly remoteAddress: string;
  readonly remotePort: number;
  readonly localAddress: string;
  readonly localPort: number;
}

export interface Header {
  readonly length: number;
  /** None for the proxy's own connection, such as a health check. */
  readonly addresses?: Addresses;
}

const V1_START = Buffer.from('PROXY ');
const V1_MAX_BYTES = 107;
const V2_START = Buffer.from('\r\n\r\n\0\r\nQUIT\n');
const V2_FIXED_BYTES = 16;
/** TCP over IPv4 and over IPv6. */
const V2_ADDRESS_BYTES: Readonly<Record<number, number>> = { 0x11: 4, 0x21: 16 };

/** Reads a header of version 1 or 2 from the first bytes of a connection. Nothing, if more are needed. */
export function parseHeader(bytes: Buffer): Header | undefined {
  const startsLike = (start: Buffer): boolean =>
    bytes.subarray(0, start.length).equals(start.subarray(0, bytes.length));
  if (startsLike(V2_START)) return parseV2(bytes);
  if (startsLike(V1_START)) return parseV1(bytes);
  throw malformed('there is none');
}

/** One spelling for each address. A socket that listens on `::` shows IPv4 clients as RFC 4291 section 2.5.5.2 says. */
export function normalAddress(address: string): string {
  if (!isIPv6(address)) return address;
  return new SocketAddress({ address, family: 'ipv6' }).address.replace(/^::ffff:(?=\d+\.)/, '');
}

function parseV1(bytes: Buffer): Header | undefined {
  const end = bytes.subarray(0, V1_MAX_BYTES).indexOf('\r\n');
  if (end < 0 && bytes.length < V1_MAX_BYTES) return undefined;
  if (end < 0) throw malformed('its line is too long');
  const length = end + 2;
  const [, family, from = '', to = '', ...ports] = bytes.toString('latin1', 0, end).split(' ');
  if (family === 'UNKNOWN') return { length };
  const isAddress = family === 'TCP4' ? isIPv4 : isIPv6;
  const isPort = (text: string): boolean => /^(0|[1-9]\d*)$/.test(text) && Number(text) < 2 ** 16;
  if (!/^TCP[46]$/.test(family ?? '') || ![from, to].every(isAddress) || ports.length !== 2 || !ports.every(isPort)) {
    throw malformed('its line does not give two addresses and two ports');
  }
  return { length, addresses: addressesOf(from, to, Number(ports[0]), Number(ports[1])) };
}

function parseV2(bytes: Buffer): Header | undefined {
  if (bytes.length < V2_FIXED_BYTES) return undefined;
  const command = bytes.readUInt8(12);
  if (command !== 0x20 && command !== 0x21) throw malformed('its version or command is not known');
  const length = V2_FIXED_BYTES + bytes.readUInt16BE(14);
  if (bytes.length < length) return undefined;
  const size = V2_ADDRESS_BYTES[bytes.readUInt8(13)];
  if (command === 0x20 || size === undefined) return { length };
  const body = bytes.subarray(V2_FIXED_BYTES, length);
  if (body.length < 2 * size + 4) throw malformed('it is too short for its addresses');
  const textAt = (start: number): string =>
    size === 4
      ? body.subarray(start, start + 4).join('.')
      : body.toString('hex', start, start + 16).replace(/(.{4})(?!$)/g, '$1:');
  return {
    length,
    addresses: addressesOf(textAt(0), textAt(size), body.readUInt16BE(2 * size), body.readUInt16BE(2 * size + 2)),
  };
}

function addressesOf(from: string, to: string, remotePort: number, localPort: number): Addresses {
  return { remoteAddress: normalAddress(from), remotePort, localAddress: normalAddress(to), localPort };
}

function malformed(cause: string): QuaysideError {
  return new QuaysideError('invalid', `A PROXY header was expected, but ${cause}`);
}
