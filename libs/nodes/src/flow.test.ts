import { expect, it } from 'vitest';
import { Flow } from './flow.ts';

it('averages the last five seconds', () => {
  let now = 100_000;
  const flow = new Flow(() => now);
  for (; now < 110_500; now += 100) flow.add(300);
  expect(flow.describe().bytesPerSecond).toBe(3000n);
  now += 2500;
  expect(flow.describe().bytesPerSecond).toBe(1125n);
  now += 60_000;
  expect(flow.describe().bytesPerSecond).toBe(0n);
});
