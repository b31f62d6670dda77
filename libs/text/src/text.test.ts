import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { decodeText, formatDuration, matchesMask, parseDuration } from './index.ts';

describe('decodeText', () => {
  const saved = 'name: Zoë\r\nnext: 1\r\n';
  const utf16 = (text) => Buffer.from(text, 'utf16le');

  test.each([
    ['UTF-8', Buffer.from(saved)],
    ['UTF-8 with a mark', Buffer.from(`\uFEFF${saved}`)],
    ['UTF-16LE', utf16(saved)],
    ['UTF-16LE with a mark', utf16(`\uFEFF${saved}`)],
    ['UTF-16BE', utf16(saved).swap16()],
    ['UTF-16BE with a mark', utf16(`\uFEFF${saved}`).swap16()],
  ])('reads %s', (_, bytes) => {
    expect(decodeText(bytes)).toBe('name: Zoë\nnext: 1\n');
  });

  test('names the line that is in a legacy code page', () => {
    expect(() => decodeText(Buffer.from('a: 1\nb: Zoë\n', 'latin1'))).toThrow('line 2 is not UTF-8');
  });
});

describe('durations', () => {
  test.each([
    ['2s', 2000],
    ['1h30m', 5_400_000],
    ['250ms', 250],
    ['1.5s', 1500],
    ['30', undefined],
    ['-2s', undefined],
    ['2 weeks', undefined],
  ])('%s is %s ms', (text, milliseconds) => {
    expect(parseDuration(text)).toBe(milliseconds);
  });

  test('a written duration reads back', () => {
    fc.assert(
      fc.property(fc.nat(), (value) => {
        expect(parseDuration(formatDuration(value))).toBe(value);
      }),
      { seed: 1 },
    );
  });
});

describe('matchesMask', () => {
  test('ignores case and composition', () => {
    expect(matchesMask('CAFE\u0301.PGP', 'caf?.pgp')).toBe(true);
    expect(matchesMask('orders.pgp.txt', '*.pgp')).toBe(false);
  });

  test('agrees with a regular expression', () => {
    const textOf = (...units) => fc.string({ unit: fc.constantFrom(...units), maxLength: 8 });
    fc.assert(
      fc.property(textOf('a', 'b', '*'), textOf('a', 'b', '*', '?'), (name, mask) => {
        const model = new RegExp(`^${mask.replaceAll('*', '.*').replaceAll('?', '.')}$`);
        expect(matchesMask(name, mask)).toBe(model.test(name));
      }),
      { seed: 1, numRuns: 2000 },
    );
  });
});
