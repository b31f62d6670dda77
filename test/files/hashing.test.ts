import { createHash, randomBytes } from 'node:crypto';
import fc from 'fast-check';
import { expect, test } from 'vitest';
// Its thread needs the built form.
import { Sha256 } from '../../libs/filesystem/dist/hashing/sha256.js';

const source = randomBytes(3_000_000);
const size = fc.oneof(fc.nat(100), fc.constantFrom(0, 65_536, 524_288), fc.nat(source.length));
const stream = fc.array(fc.array(size, { maxLength: 4 }), { maxLength: 4 });

test('streams that are hashed side by side, in pieces of any size, get their own hashes', async () => {
  await fc.assert(
    fc.asyncProperty(fc.array(stream, { maxLength: 6 }), async (streams) => {
      const abandoned = new Sha256();
      await abandoned.update([source]);
      const work = streams.map(async (calls) => {
        const [hash, expected] = [new Sha256(), createHash('sha256')];
        for (const sizes of calls) {
          const chunks = sizes.map((length) => Buffer.from(source.subarray(source.length - length)));
          await hash.update(chunks);
          for (const chunk of chunks) {
            expected.update(chunk);
            chunk.fill(0);
          }
        }
        expect(await hash.digest()).toBe(expected.digest('hex'));
      });
      abandoned.drop();
      await Promise.all(work);
    }),
    { seed: 1, numRuns: 25 },
  );
});
