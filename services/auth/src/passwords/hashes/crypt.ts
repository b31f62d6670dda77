// The MD5 and SHA schemes of crypt(3). Each gives the digest that ends a hash of its kind.
import { hash } from 'node:crypto';
import { setImmediate as yieldTurn } from 'node:timers/promises';

type Algorithm = 'md5' | 'sha256' | 'sha512';

const ALPHABET = './0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz';
const NOTHING = Buffer.alloc(0);
const ROUNDS_PER_TURN = 500;

/** The order in which a scheme writes the bytes of its digest, in groups with the most significant first. */
const GROUPS: Record<Algorithm, number[][]> = {
  md5: [[0, 6, 12], [1, 7, 13], [2, 8, 14], [3, 9, 15], [4, 10, 5], [11]],
  sha256: [...thirds(10, 2), [31, 30]],
  sha512: [...thirds(21, 1), [63]],
};

/** `magic` is "$1$", or Apache's "$apr1$". */
export function md5Crypt(password: Buffer, salt: Buffer, magic: string): Promise<string> {
  const mixed = digest('md5', password, salt, password);
  const bits = bitsOf(password.length).map((isSet) => (isSet ? Buffer.alloc(1) : password.subarray(0, 1)));
  const first = digest('md5', password, Buffer.from(magic), salt, Buffer.alloc(password.length, mixed), ...bits);
  return stretch('md5', first, password, salt, 1000);
}

export function shaCrypt(algorithm: Algorithm, password: Buffer, salt: Buffer, rounds: number): Promise<string> {
  const mixed = digest(algorithm, password, salt, password);
  const bits = bitsOf(password.length).map((isSet) => (isSet ? mixed : password));
  const first = digest(algorithm, password, salt, Buffer.alloc(password.length, mixed), ...bits);
  const standIn = (part: Buffer, times: number): Buffer =>
    Buffer.alloc(part.length, digest(algorithm, ...Array.from({ length: times }, () => part)));
  return stretch(algorithm, first, standIn(password, password.length), standIn(salt, 16 + first.readUInt8()), rounds);
}

async function stretch(
  algorithm: Algorithm,
  first: Buffer,
  key: Buffer,
  salt: Buffer,
  rounds: number,
): Promise<string> {
  let last = first;
  for (let round = 0; round < rounds; round++) {
    const [head, tail] = round % 2 ? [key, last] : [last, key];
    last = digest(algorithm, head, round % 3 ? salt : NOTHING, round % 7 ? key : NOTHING, tail);
    if (round % ROUNDS_PER_TURN === 0) await yieldTurn();
  }
  return GROUPS[algorithm].map((group) => encode(group.map((index) => last.readUInt8(index)))).join('');
}

function digest(algorithm: Algorithm, ...parts: Buffer[]): Buffer {
  return hash(algorithm, Buffer.concat(parts), 'buffer');
}

/** The least significant first. */
function bitsOf(number: number): boolean[] {
  return number === 0 ? [] : [number % 2 === 1, ...bitsOf(number >> 1)];
}

/** One byte from each third of the digest, with each group turned `turn` places further than the one before. */
function thirds(count: number, turn: number): number[][] {
  return Array.from({ length: count }, (_, group) =>
    [0, 1, 2].map((place) => group + count * ((place + group * turn) % 3)),
  );
}

function encode(bytes: number[]): string {
  const value = bytes.reduce((sum, byte) => (sum << 8) | byte, 0);
  return Array.from({ length: bytes.length + 1 }, (_, place) => ALPHABET[(value >> (6 * place)) & 63]).join('');
}
