import fc from 'fast-check';
import { expect, test } from 'vitest';
import { AddressList } from './address-list.ts';
import { parseHeader } from './header.ts';

const v1 = (line: string) => Buffer.from(`PROXY ${line}\r\n`);
const v2 = (command: string, body: string) =>
  Buffer.from(`0d0a0d0a000d0a515549540a${command}${(body.length / 2).toString(16).padStart(4, '0')}${body}`, 'hex');
const ends = (remoteAddress, localAddress) => ({ remoteAddress, localAddress, remotePort: 4660, localPort: 22 });
const V6 = `20010db8${'0'.repeat(23)}1${'0'.repeat(20)}ffffc0000209`;

const GOOD = [
  [v1('TCP4 192.0.2.1 192.0.2.9 4660 22'), ends('192.0.2.1', '192.0.2.9')],
  [v1('TCP6 2001:DB8:0::1 ::ffff:192.0.2.9 4660 22'), ends('2001:db8::1', '192.0.2.9')],
  [v1('UNKNOWN whatever'), undefined],
  [v2('2111', 'c0000201c000020912340016'), ends('192.0.2.1', '192.0.2.9')],
  [v2('2121', `${V6}12340016040001ff`), ends('2001:db8::1', '192.0.2.9')],
  [v2('2000', ''), undefined],
  [v2('2011', 'c0000201c000020912340016'), undefined],
];

test.each(GOOD)('header %# is read once it is whole, and no further', (header, addresses) => {
  for (let length = 0; length < header.length; length++)
    expect(parseHeader(header.subarray(0, length))).toBeUndefined();
  expect(parseHeader(Buffer.concat([header, Buffer.from('SSH-2.0\r\n')]))).toEqual({
    length: header.length,
    addresses,
  });
});

test.each([
  [Buffer.from('S'), 'there is none'],
  [v1('TCP4 192.0.2.1 192.0.2.9 4660'), 'two ports'],
  [v1('TCP4 ::1 ::1 1 2'), 'two addresses'],
  [v1('TCP4 192.0.2.1 192.0.2.9 65536 22'), 'two ports'],
  [v1('UDP4 ::1 ::1 1 2'), 'two addresses'],
  [Buffer.from(`PROXY UNKNOWN ${'x'.repeat(100)}`), 'too long'],
  [v2('2211', ''), 'not known'],
  [v2('2111', 'c0000201'), 'too short'],
])('bad header %# is refused with the cause', (header, cause) => {
  expect(() => parseHeader(header)).toThrow(cause);
});

test('a damaged header is read within its bytes, or refused, and never crashes', () => {
  const damage = fc.array(fc.tuple(fc.nat(60), fc.nat(255)), { maxLength: 3 });
  fc.assert(
    fc.property(fc.constantFrom(...GOOD), damage, ([header], changes) => {
      const bytes = Buffer.from(header);
      for (const [at, value] of changes) bytes[at] = value;
      let outcome;
      try {
        outcome = (parseHeader(bytes)?.length ?? 0) <= bytes.length;
      } catch (error) {
        outcome = error.code === 'invalid';
      }
      expect(outcome).toBe(true);
    }),
    { seed: 1, numRuns: 3000 },
  );
});

test('a list holds addresses and ranges of both families', () => {
  const list = new AddressList(['192.0.2.0/25', '2001:db8::/32', '::1']);
  const inList = ['192.0.2.127', '192.0.2.128', '2001:db8::5', '::1', '::2', ''].filter((each) => list.has(each));
  expect(inList).toEqual(['192.0.2.127', '2001:db8::5', '::1']);
  expect(['proxy', '192.0.2.0/33', '192.0.2.0/', '::/129', ''].filter((each) => AddressList.isEntry(each))).toEqual([]);
});
