import fc from 'fast-check';
import { expect, it } from 'vitest';
import { Extents } from './extents.ts';

it('finds the first gap, in whatever order the ranges come', () => {
  const ranges = fc.array(fc.tuple(fc.nat(40), fc.integer({ min: 1, max: 12 })), { maxLength: 20 });
  const property = fc.property(ranges, (added) => {
    const extents = new Extents();
    const covered = Array.from({ length: 60 }, () => false);
    for (const [start, length] of added) {
      extents.add(start, start + length);
      covered.fill(true, start, start + length);
      expect(extents.end).toBe(covered.indexOf(false));
    }
  });
  fc.assert(property, { seed: 2, numRuns: 1000 });
});

it('forgets what a truncation cut off', () => {
  const extents = new Extents();
  extents.add(10, 20);
  extents.cutAt(5);
  extents.add(0, 10);
  expect(extents.end).toBe(10);
});
