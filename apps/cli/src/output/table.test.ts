import { expect, it } from 'vitest';
import { alignRows } from './table.ts';
import { jsonLine } from './text.ts';

const TRICKY = 'a\u001b[2J\nb\u009b\u202e';

it('aligns by the width on the screen', () => {
  expect(
    alignRows([
      ['日本', 1],
      ['e\u0301', true],
    ]),
  ).toEqual(['日本  1', 'e\u0301     yes']);
});

it('shows control characters instead of sending them', () => {
  expect(alignRows([[TRICKY]])).toEqual([String.raw`a\u001b[2J\u000ab\u009b\u202e`]);
});

it('keeps them exact in JSON', () => {
  expect(jsonLine(TRICKY)).toMatch(/^[ -~]+$/);
  expect(JSON.parse(jsonLine(TRICKY))).toBe(TRICKY);
});
