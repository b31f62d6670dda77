import { randomBytes, randomUUID } from 'node:crypto';
import fc from 'fast-check';
import { expect } from 'vitest';
import type { Storage } from '../storage.ts';

/** Stages and publishes as an upload does. With `version`, it keeps one under that key. */
export async function publish(storage: Storage, key: string, content: Buffer, version?: string): Promise<void> {
  const staged = `/.quayside/staging/${randomUUID()}`;
  const file = await storage.create(staged, key);
  await file.write([content], 0);
  await file.sync();
  await file.close();
  if (version) await storage.keep(staged, version, key);
  await storage.move(staged, key, { replace: true });
}

export async function contentOf(storage: Storage, key: string): Promise<Buffer> {
  const file = await storage.open(key, 'read');
  try {
    const content = Buffer.alloc((await file.stat()).size + 1);
    return content.subarray(0, await file.read(content, 0));
  } finally {
    await file.close();
  }
}

/** Compares a staged file with a buffer under seeded changes, at positions on and around the multiples of `unit`. */
export async function expectFileBehaviour(
  storage: Storage,
  destination: string,
  unit: number,
  runs: number,
): Promise<void> {
  const near = (most: number): fc.Arbitrary<number> =>
    fc.tuple(fc.nat(most), fc.constantFrom(0, 0, 1, -1, 777)).map(([units, off]) => Math.max(0, units * unit + off));
  const kind = fc.constantFrom('write', 'write', 'append', 'append', 'truncate', 'read', 'reopen');
  const steps = fc.array(fc.tuple(kind, near(5), near(2)), { minLength: 6, maxLength: 10 });
  const noise = randomBytes(2 * unit + 1000);

  const run = async (plan: [string, number, number][]): Promise<void> => {
    const key = `/.quayside/staging/${randomUUID()}`;
    let [file, model] = [await storage.create(key, destination), Buffer.alloc(0)];
    for (const [index, [step, asked, length]] of plan.entries()) {
      const position = step === 'append' ? model.length : asked;
      if (step === 'truncate') {
        await file.truncate(position);
        model = Buffer.concat([model, Buffer.alloc(position)], position);
      } else if (step === 'read') {
        const target = Buffer.alloc(length);
        const read = target.subarray(0, await file.read(target, position));
        expect(read.equals(model.subarray(position, position + length))).toBe(true);
      } else if (step === 'reopen') {
        await file.sync();
        await file.close();
        file = await storage.open(key, 'write');
      } else if (length > 0) {
        const bytes = noise.subarray(index, index + length);
        await file.write([bytes.subarray(0, 3), bytes.subarray(3)], position);
        model = Buffer.concat([model, Buffer.alloc(1)], Math.max(model.length, position + length));
        bytes.copy(model, position);
      }
    }
    await file.sync();
    await file.close();
    const staged = await storage.stat(key);
    expect(staged?.size).toBe(model.length);
    await storage.move(key, destination, { replace: true });
    expect(await storage.stat(destination)).toMatchObject({ size: model.length, tag: staged?.tag });
    expect((await contentOf(storage, destination)).equals(model)).toBe(true);
  };
  await fc.assert(fc.asyncProperty(steps, run), { seed: 15, numRuns: runs, endOnFailure: true });
}
