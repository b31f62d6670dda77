import { expect, it } from 'vitest';
import { formatByteSize, parseByteSize } from './byte-size.ts';

it.each([
  ['10MiB', 10_485_760],
  ['10 MB', 10_000_000],
  ['1.5GiB', 1_610_612_736],
  ['2KB', 2000],
  ['2kib', 2048],
  ['4096', 4096],
  ['0', 0],
])('reads the size %s', (text, bytes) => expect(parseByteSize(text)).toBe(bytes));

it.each(['', 'MiB', '-1MiB', '10M', '10Mb', '1,5GB', '1.000', '1.5B', '9PiB', '1 MiB '])('refuses "%s"', (text) =>
  expect(parseByteSize(text)).toBeUndefined(),
);

it('writes a size so that it reads back the same', () => {
  const sizes = [0, 1, 1000, 1024, 1025, 10_485_760, 5e9];
  expect(sizes.map(formatByteSize)).toEqual(['0B', '1B', '1kB', '1KiB', '1025B', '10MiB', '5GB']);
  expect(sizes.map((size) => parseByteSize(formatByteSize(size)))).toEqual(sizes);
});
