import { expect, it } from 'vitest';
import { parseTime } from './time.ts';

it('reads a time with its zone', () => {
  expect(parseTime('2026-01-31T09:30+01:00')).toBe(Date.UTC(2026, 0, 31, 8, 30));
  expect(parseTime('2026-01-31T09:30:01.5Z')).toBe(Date.UTC(2026, 0, 31, 9, 30, 1, 500));
});

it.each(['2026-01-31T09:30', '2026-02-30T00:00Z', '2026-13-01T00:00Z', '01/02/2026'])('refuses %s', (text) => {
  expect(parseTime(text)).toBeUndefined();
});
