import { spawnSync } from 'node:child_process';
import { createHash, randomBytes } from 'node:crypto';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { startHash, startHashOnEventLoop } from './hash.ts';

const source = randomBytes(3_000_000);
const size = fc.oneof(fc.nat(100), fc.nat(source.length));
const stream = fc.record({
  algorithm: fc.constantFrom('md5', 'sha1', 'sha256', 'sha512'),
  calls: fc.array(fc.array(size, { maxLength: 4 }), { maxLength: 4 }),
});

describe.each([startHash, startHashOnEventLoop])('%o', (start) => {
  test('streams that are hashed side by side, in pieces of any size, get their own hashes', async () => {
    await fc.assert(
      fc.asyncProperty(fc.array(stream, { maxLength: 6 }), async (streams) => {
        const work = streams.map(async ({ algorithm, calls }) => {
          const [hash, expected] = [start(algorithm), createHash(algorithm)];
          for (const sizes of calls) {
            const chunks = sizes.map((length) => Buffer.from(source.subarray(source.length - length)));
            await hash.update(chunks);
            for (const chunk of chunks) {
              expected.update(chunk);
              chunk.fill(0);
            }
          }
          expect(hash.digest()).toBe(expected.digest('hex'));
        });
        await Promise.all(work);
      }),
      { seed: 1, numRuns: 15 },
    );
  });

  test('CRC-32 has its check value', async () => {
    const hash = start('crc32');
    await hash.update([Buffer.from('1234'), Buffer.from('56789')]);
    expect(hash.digest()).toBe('cbf43926');
  });
});

describe.runIf(spawnSync('g++', ['--version']).status === 0)('the native hash', () => {
  test('refuses a call while it works, and after its digest', async () => {
    const hash = startHash('sha256');
    const working = hash.update([source]);
    expect(() => hash.update([source])).toThrow('busy');
    expect(() => hash.digest()).toThrow('busy');
    await working;
    expect(hash.digest()).toBe(createHash('sha256').update(source).digest('hex'));
    expect(() => hash.digest()).toThrow('has ended');
  });

  test('refuses what is no buffer or no algorithm', () => {
    expect(() => startHash('sha256').update([source, 'text'])).toThrow('an array of buffers');
    expect(() => startHash('sha256').update(source)).toThrow('an array of buffers');
    expect(() => startHash('rot13')).toThrow('does not offer');
  });
});
