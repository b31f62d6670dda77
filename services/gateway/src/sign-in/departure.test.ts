import { expect, test } from 'vitest';
import { Departure } from './departure.ts';

function dismissed() {
  const clock = { now: 0 };
  const departure = new Departure(() => clock.now);
  const isDueAt = (now, activity = {}) => {
    clock.now = now;
    return departure.isDue({ isSignedIn: true, isTransferring: false, idleMs: 10, ...activity });
  };
  return { departure, isDueAt };
}

test('an idle client leaves at once, and one that is signing in gets five seconds', () => {
  expect(dismissed().isDueAt(0, { idleMs: 2500 })).toBe(true);
  const { isDueAt } = dismissed();
  expect(isDueAt(4900, { isSignedIn: false, idleMs: 4900 })).toBe(false);
  expect(isDueAt(5100, { isSignedIn: false, idleMs: 0 })).toBe(true);
});

test('a transfer keeps its connection, even if it stalls, and so does the moment after it', () => {
  const { isDueAt } = dismissed();
  expect(isDueAt(20_000, { isTransferring: true, idleMs: 20_000 })).toBe(false);
  expect(isDueAt(21_000, { idleMs: 900 })).toBe(false);
  expect(isDueAt(22_000, { idleMs: 0 })).toBe(false);
  expect(isDueAt(23_000)).toBe(true);
});

test('a busy client starts transfers for five seconds, and trying again does not keep it', () => {
  const { departure, isDueAt } = dismissed();
  expect(isDueAt(4000)).toBe(false);
  departure.admitTransfer();
  expect(isDueAt(5500)).toBe(false);
  expect(() => departure.admitTransfer()).toThrow('shutting down');
  expect(isDueAt(6000)).toBe(true);
});
