import { randomBytes } from 'node:crypto';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { afterAll, afterEach, expect, test, vi } from 'vitest';
import { DiskFile } from './disk-file.ts';

const MIB = 2 ** 20;
const folder = mkdtempSync(join(tmpdir(), 'quayside-file-'));
const source = randomBytes(40 * MIB);
afterAll(() => rmSync(folder, { recursive: true }));
afterEach(() => vi.restoreAllMocks());

/** A file that has taken enough in one run to go past the page cache, where the storage allows that. */
async function largeFile(name: string, size = 17 * MIB + 3) {
  const handle = await open(join(folder, name), 'w+');
  const file = new DiskFile(handle);
  await file.write([source.subarray(0, size)], 0);
  return { file, handle, size, stored: () => readFileSync(join(folder, name)) };
}

test('a large file is what was written, whatever comes between the writes', async () => {
  const step = fc.record({
    kind: fc.constantFrom('append', 'append', 'append', 'jump', 'read', 'cut', 'stat'),
    amount: fc.oneof(fc.nat(3 * MIB), fc.constantFrom(0, 2 * MIB - 3, 2 * MIB)),
  });
  await fc.assert(
    fc.asyncProperty(fc.array(step, { minLength: 1, maxLength: 7 }), async (steps) => {
      let { file, size, stored } = await largeFile('model');
      const model = Buffer.from(source);
      for (const { kind, amount } of steps) {
        const bytes = Buffer.from(source.subarray(7, 7 + amount));
        const at = kind === 'append' ? size : Math.max(0, size - amount);
        if (kind === 'cut') await file.truncate((size = at));
        if (kind === 'append' || kind === 'jump') {
          await file.write([bytes.subarray(0, 5), bytes.subarray(5)], at);
          size = Math.max(size, at + bytes.copy(model, at));
          bytes.fill(0);
        }
        const seen = kind === 'read' ? bytes.subarray(0, await file.read(bytes, at)) : model.subarray(at, size);
        expect(seen.equals(model.subarray(at, size))).toBe(true);
        expect(kind === 'stat' ? (await file.stat()).size : size).toBe(size);
      }
      await file.close();
      expect(stored().equals(model.subarray(0, size))).toBe(true);
    }),
    { seed: 1, numRuns: 20 },
  );
});

test('more large files than there are blocks for do not mix', async () => {
  const files = await Promise.all(Array.from({ length: 10 }, (_, index) => largeFile(`many-${index}`, 16 * MIB)));
  const tailOf = (index: number) => source.subarray(index, index + 5 * MIB);
  await Promise.all(files.map(({ file, size }, index) => file.write([tailOf(index)], size).then(() => file.close())));
  for (const [index, { stored, size }] of files.entries())
    expect(stored().subarray(size).equals(tailOf(index))).toBe(true);
});

test('bytes that found no room are never reported as stored, and the rest can be kept', async () => {
  const { file, handle, size, stored } = await largeFile('full');
  const full = Object.assign(new Error('full'), { code: 'ENOSPC' });
  vi.spyOn(Object.getPrototypeOf(handle), 'writev').mockRejectedValue(full);
  const writeAndSync = () => file.write([source.subarray(size, size + 3 * MIB)], size).then(() => file.sync());
  await expect(writeAndSync()).rejects.toMatchObject({ code: 'noSpace' });
  await expect(writeAndSync()).rejects.toMatchObject({ code: 'noSpace' });

  expect((await file.stat()).size).toBe(size);
  await file.truncate(size);
  await file.sync();
  await file.close();
  expect(stored().equals(source.subarray(0, size))).toBe(true);
});
