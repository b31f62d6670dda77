import { deflateSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { CommandReader } from './control/command-reader.ts';
import { itemised, message, reply } from './control/reply.ts';
import { checkTarget, parseEprt, parsePort } from './data/active-target.ts';
import { deflated, inflated } from './data/compression.ts';
import { Inbox } from './data/inbox.ts';
import { fromCrlf, toCrlf } from './data/line-ends.ts';
import { Refusal } from './failures.ts';
import { parseTime } from './listing.ts';

const seeded = { seed: 959, numRuns: 500 };
const cuts = fc.array(fc.integer({ min: 1, max: 9 }), { minLength: 1 });
const textOf = (...units: string[]) => fc.string({ unit: fc.constantFrom(...units), maxLength: 60, size: 'max' });

function* pieces(bytes: Buffer, sizes: number[]) {
  for (let at = 0, turn = 0; at < bytes.length; turn++) yield bytes.subarray(at, (at += sizes[turn % sizes.length]!));
}

/** It overwrites each piece once the next is asked for, as the real sources do. */
async function* reusing(bytes: Buffer, sizes: number[]) {
  for (const piece of pieces(Buffer.from(bytes), sizes)) {
    yield piece;
    piece.fill('#');
  }
}

const joined = async (chunks: AsyncIterable<Buffer>) => Buffer.concat(await Array.fromAsync(chunks));

function commandsOf(chunks: Iterable<Buffer>, limit = 8192) {
  const reader = new CommandReader(limit);
  const commands = [];
  for (const chunk of chunks) {
    reader.add(chunk);
    for (let command = reader.next(); command; command = reader.next()) commands.push(command);
    expect(reader.pendingBytes).toBeLessThan(limit);
  }
  return commands;
}

test('commands come back as they were sent, however they are cut', () => {
  const argument = fc.string({ unit: 'binary' }).filter((text) => !/[\r\n]/.test(text));
  const command = fc.record(
    { verb: fc.constantFrom('STOR', 'ABOR', 'STAT', 'X'), argument },
    { noNullPrototype: true },
  );
  fc.assert(
    fc.property(fc.array(command), cuts, fc.constantFrom('\r\n', '\n'), (commands, sizes, end) => {
      const lines = commands.map((each) => each.verb.toLowerCase() + (each.argument && ` ${each.argument}`) + end);
      expect(commandsOf(pieces(Buffer.from(lines.join('')), sizes))).toEqual(commands);
    }),
    seeded,
  );
});

test('any bytes give one outcome for each line, the same however they are cut, in bounded memory', () => {
  fc.assert(
    fc.property(
      textOf('\r', '\n', ' ', '\xff', '\xfb', '\xf4', '\xc3', '\xa9', '\0', 'a', 'RETR'),
      cuts,
      (text, sizes) => {
        const bytes = Buffer.from(`${text}\n`, 'latin1');
        const commands = commandsOf(pieces(bytes, sizes), 16);
        expect(commands).toEqual(commandsOf([bytes], 16));
        expect(commands).toHaveLength(text.split('\n').length);
      },
    ),
    seeded,
  );
});

test.each(['ABOR\r', '\xff\xf4\xff\xf2ABOR\r\n', '\xff\xf4\xf2ABOR\r\n', '\xff\xf4\xffABOR\r\n', '\xff\xfd\x01ABOR\n'])(
  '%j is ABOR',
  (line) => expect(commandsOf([Buffer.from(line, 'latin1')])).toEqual([{ verb: 'ABOR', argument: '' }]),
);

test('no text can end a reply early or add another', () => {
  fc.assert(
    fc.property(textOf('\r', '\n', '226 ', '220 ', '\0', '\x85', 'x'), (text) => {
      for (const each of [reply(220, text), message(220, text), itemised(220, text, [text])]) {
        expect(each.text).toMatch(/^((220-| )\P{Cc}*\r\n)*220 \P{Cc}*\r\n$/u);
      }
    }),
    seeded,
  );
});

test('line ends are converted alike wherever the chunks end', async () => {
  await fc.assert(
    fc.asyncProperty(textOf('\r', '\n', '\r\n', 'é'), cuts, async (text, sizes) => {
      const source = () => reusing(Buffer.from(text), sizes);
      expect(String(await joined(toCrlf(source())))).toBe(text.replace(/\r?\n/g, '\r\n'));
      expect(String(await joined(fromCrlf(source())))).toBe(text.replaceAll('\r\n', '\n'));
    }),
    seeded,
  );
});

test('MODE Z round-trips, and takes neither less nor more than one stream', async () => {
  const inflate = (bytes: Buffer, sizes: number[]) =>
    joined(inflated(reusing(bytes, sizes), { freeBytes: 1000, maxExpansion: 1 }));
  await fc.assert(
    fc.asyncProperty(fc.uint8Array(), cuts, async (array, sizes) => {
      const bytes = Buffer.from(array);
      expect(await inflate(await joined(deflated(reusing(bytes, sizes), 1)), sizes)).toEqual(bytes);
      const stream = deflateSync(bytes);
      await expect(inflate(stream.subarray(0, -1), sizes)).rejects.toMatchObject({ code: 426 });
      await expect(inflate(Buffer.concat([stream, stream]), sizes)).rejects.toMatchObject({ code: 451 });
    }),
    { ...seeded, numRuns: 50 },
  );
});

test('an inbox gives what it got, and leaves a block alone until the next is taken', () => {
  fc.assert(
    fc.property(fc.array(fc.option(fc.nat(700_000), { freq: 3 }), { maxLength: 30, size: 'max' }), (steps) => {
      const [inbox, added, taken] = [new Inbox(), [] as Buffer[], [] as Buffer[]];
      let held: Uint8Array | undefined;
      const take = () => {
        if (held) taken.push(Buffer.from(held));
        return (held = inbox.take());
      };
      for (const [index, size] of steps.entries()) {
        if (size === null) take();
        else inbox.add((added[added.length] = Buffer.alloc(size, index)));
      }
      while (take());
      expect(Buffer.concat(taken).equals(Buffer.concat(added))).toBe(true);
    }),
    { ...seeded, numRuns: 30 },
  );
});

test('PORT and EPRT give an address and a port, or a refusal', () => {
  expect(parsePort('192,0,2,7,4,1')).toEqual({ address: '192.0.2.7', port: 1025 });
  expect(parseEprt('!2!2001:DB8:0::1!5282!')).toEqual({ address: '2001:db8::1', port: 5282 });
  expect(parseEprt('|2|::ffff:192.0.2.7|5282|').address).toBe('192.0.2.7');
  for (const bad of ['1,2,3,4,5', '256,0,0,1,4,1', '1,2,3,4,5,-6', '1,2,3,4,5,', '0x7f,0,0,1,4,1']) {
    expect(() => parsePort(bad)).toThrow(Refusal);
  }
  for (const bad of ['|1|files.example|2000|', '|1|::1|2000|', '|3|::1|2000|', '|2|::1|70000|', '|2|::1|2000', ' ']) {
    expect(() => parseEprt(bad)).toThrow(Refusal);
  }
});

// Nothing here connects.
test.each([
  ['192.0.2.8', 2000, false, 'your own address'],
  ['192.0.2.7', 1023, false, 'below 1024'],
  ['192.0.2.8', 25, true, 'below 1024'],
  ['169.254.169.254', 2000, true, 'metadata'],
  ['fe80::1', 2000, true, 'link-local'],
  ['127.0.0.9', 5432, true, 'loopback'],
  ['0.0.0.0', 5432, true, 'loopback'],
  ['::1', 5432, true, 'loopback'],
])('%s port %i is no target, with FXP %s', (address, port, fxp, cause) => {
  expect(() => checkTarget({ address, port }, '192.0.2.7', fxp)).toThrow(cause);
  expect(() => checkTarget({ address: fxp ? '192.0.2.8' : '192.0.2.7', port: 1024 }, '192.0.2.7', fxp)).not.toThrow();
});

test('a time must exist', () => {
  expect(parseTime('20240229235958.25')?.toISOString()).toBe('2024-02-29T23:59:58.250Z');
  expect(['20230229000000', '20231301000000', '2023010100000', 'now'].filter(parseTime)).toEqual([]);
});
