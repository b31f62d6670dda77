import { hash } from 'node:crypto';

export const PURPOSE = { key: 1, iv: 2, mac: 3 } as const;

export interface Derivation {
  readonly digest: string;
  readonly password: Buffer;
  readonly salt: Buffer;
  readonly iterations: number;
}

/**
 * The bytes that a passphrase may have become, the right form first: UTF-16 with a final zero. Windows takes an empty
 * one as no bytes, and OpenSSL before 1.1 widened each byte of UTF-8.
 */
export function passwordForms(passphrase: string): [Buffer, ...Buffer[]] {
  const wide = (text: string): Buffer => Buffer.from(`${text}\0`, 'utf16le').swap16();
  if (passphrase === '') return [wide(''), Buffer.alloc(0)];
  const widened = Buffer.from(passphrase).toString('latin1');
  return widened === passphrase ? [wide(passphrase)] : [wide(passphrase), wide(widened)];
}

/** RFC 7292 appendix B.2. Node does not offer it. */
export function derive({ digest, password, salt, iterations }: Derivation, purpose: number, length: number): Buffer {
  const block = ['sha384', 'sha512'].includes(digest) ? 128 : 64;
  const filled = (bytes: Buffer): Buffer =>
    bytes.length === 0 ? bytes : Buffer.alloc(block * Math.ceil(bytes.length / block), bytes);
  const input = Buffer.concat([filled(salt), filled(password)]);
  let output = Buffer.alloc(0);
  while (output.length < length) {
    let round: Buffer = Buffer.concat([Buffer.alloc(block, purpose), input]);
    for (let count = 0; count < iterations; count++) round = hash(digest, round, 'buffer');
    output = Buffer.concat([output, round]);
    for (let start = 0; start < input.length; start += block) addOneMore(input.subarray(start, start + block), round);
  }
  return output.subarray(0, length);
}

/** Adds 1 and `term`, repeated to the same length, to a big-endian number. */
function addOneMore(number: Buffer, term: Buffer): void {
  let carry = 1;
  for (let at = number.length - 1; at >= 0; at--) {
    carry += number.readUInt8(at) + term.readUInt8(at % term.length);
    number[at] = carry & 0xff;
    carry >>= 8;
  }
}
