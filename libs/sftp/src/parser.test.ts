import { ProtocolError } from '@quayside/ssh';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { MemoryDriver } from './testing/memory-driver.ts';
import { NEW_FILE, packet } from './testing/raw-client.ts';
import { Framer } from './framer.ts';
import { PacketType } from './packet-types.ts';
import { EXTENSIONS } from './request-table.ts';
import { SftpSession } from './session.ts';

const seeded = { seed: 20_260_114, numRuns: 300 };

const bytes = fc.uint8Array({ maxLength: 40 }).map((array) => Buffer.from(array));
const pieceSizes = fc.array(fc.oneof(fc.integer({ min: 1, max: 30 }), fc.integer({ min: 4000, max: 32_768 })), {
  minLength: 1,
});
const field = fc.oneof(
  fc.constantFrom('a', '0000', '0001', 0, NEW_FILE, 0n, ...EXTENSIONS.keys()),
  fc.nat(0xffff_ffff),
  fc.bigInt(0n, 2n ** 64n - 1n),
  bytes,
);
const anyPacket = fc
  .tuple(fc.constantFrom(...Object.values(PacketType)), fc.array(field, { maxLength: 5 }))
  .map(([type, fields]) => packet(type, 7, ...fields));

function* cut(stream: Buffer, sizes: number[]) {
  for (let at = 0, turn = 0; at < stream.length; turn++) yield stream.subarray(at, (at += sizes[turn % sizes.length]));
}

test('packets come out as they went in, however the stream is cut', () => {
  const write = fc
    .tuple(bytes, fc.nat(70_000), fc.uint8Array({ minLength: 7, maxLength: 13 }))
    .map(([handle, length, pattern]) => packet(PacketType.write, 1, handle, 0n, Buffer.alloc(length, pattern)));
  const property = fc.property(fc.array(fc.oneof(write, anyPacket), { maxLength: 6 }), pieceSizes, (sent, sizes) => {
    const framer = new Framer();
    const framed = [];
    for (const piece of cut(Buffer.concat(sent), sizes)) {
      framer.push(piece);
      for (let next = framer.next(); next; next = framer.next()) framed.push(next);
    }
    expect(framed.map(({ size }) => size)).toEqual(sent.map(({ length }) => length));
    expect(
      framed.every(({ head, data }, index) => Buffer.concat([head, ...data]).equals(sent[index].subarray(4))),
    ).toBe(true);
  });
  fc.assert(property, seeded);
});

test('any input is answered in full or refused as malformed, and leaves no file open', async () => {
  const input = fc.tuple(fc.array(anyPacket, { maxLength: 6 }), fc.option(bytes, { freq: 2 }), pieceSizes);
  const property = fc.asyncProperty(input, async ([packets, noise, sizes]) => {
    const driver = new MemoryDriver();
    const errors = { malformed: [], unexpected: [] };
    let replies = 0;
    const session = new SftpSession(
      { send: (reply) => (replies++, reply.length), release: () => {}, exit: () => {} },
      driver,
      {
        malformed: (error) => errors.malformed.push(error),
        unexpectedError: (error) => errors.unexpected.push(error),
      },
      { openHandles: 4 },
    );
    const sent = [packet(PacketType.init, 3), packet(PacketType.open, 1, 'a', NEW_FILE, 0), ...packets];
    for (const piece of cut(Buffer.concat([...sent, noise ?? Buffer.alloc(0)]), sizes)) session.receive(piece);
    session.endInput();
    await session.done;
    expect(errors.unexpected).toEqual([]);
    expect(errors.malformed.every((error) => error instanceof ProtocolError)).toBe(true);
    expect(errors.malformed.length === 1 || replies >= sent.length).toBe(true);
    expect(driver.openFiles).toBe(0);
  });
  await fc.assert(property, { ...seeded, numRuns: 1500 });
});
