import { afterEach, beforeEach, expect, it, vi } from 'vitest';
import { Speeds } from './speeds.service.ts';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

/** A connection that sends as fast as it may. */
function sender(speeds: Speeds, limit: () => number, chunk = 1000) {
  const connection = { bytes: 0, stop: new AbortController() };
  void (async () => {
    for (const { signal } = connection.stop; ; connection.bytes += chunk) {
      await speeds.take({ key: 'site', limit }, connection, chunk, signal);
      if (signal.aborted) return;
    }
  })();
  return connection;
}

it('keeps to the limit, also with chunks that take many seconds, and follows a change', async () => {
  let limit = 10_000;
  const connection = sender(new Speeds(), () => limit, 50_000);
  await vi.advanceTimersByTimeAsync(101_000);
  expect(connection.bytes).toBe(1_000_000);
  limit = 100_000;
  await vi.advanceTimersByTimeAsync(10_000);
  expect(connection.bytes).toBe(2_000_000);
});

it('splits a limit evenly among the connections of two gateways, and gives back what one leaves', async () => {
  const [first, second] = [new Speeds(), new Speeds()];
  const all = [first, first, first, second].map((speeds) => sender(speeds, () => 40_000));
  const exchange = () => {
    const [ofFirst, ofSecond] = [first.demands(), second.demands()];
    first.share(ofFirst, ofSecond);
    second.share(ofSecond, ofFirst);
  };
  exchange();
  await vi.advanceTimersByTimeAsync(10_050);
  for (const { bytes } of all) expect(bytes / 100_000).toBeCloseTo(1, 1);

  for (const { stop } of all.slice(0, 3)) stop.abort();
  await vi.advanceTimersByTimeAsync(2000);
  exchange();
  const before = all[3]?.bytes ?? 0;
  await vi.advanceTimersByTimeAsync(10_000);
  expect(((all[3]?.bytes ?? 0) - before) / 400_000).toBeCloseTo(1, 1);
  expect(first.demands()).toEqual({});
});
