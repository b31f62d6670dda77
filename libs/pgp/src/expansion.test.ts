import { expect, test } from 'vitest';
import { boundExpansion } from './expansion.ts';

const MIB = Buffer.alloc(1024 ** 2);

async function unpacked(packedMib, unpackedMib, maxBytes?) {
  const input = ReadableStream.from(Array.from({ length: packedMib }, () => MIB));
  const unpack = async function* (packed) {
    await Array.fromAsync(packed);
    for (let count = 0; count < unpackedMib; count++) yield MIB;
  };
  return (await Array.fromAsync(boundExpansion(input, unpack, maxBytes))).length;
}

test('a file may unpack to 1 GiB and 250 times its size, or to the limit that is given', async () => {
  expect(await unpacked(2, 1524)).toBe(1524);
  await expect(unpacked(2, 1525)).rejects.toThrow('more than 250 times its size');
  expect(await unpacked(1, 4096, 4 * 1024 ** 3)).toBe(4096);
  await expect(unpacked(2, 2, MIB.length)).rejects.toThrow('more than 1MiB');
});
