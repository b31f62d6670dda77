import fc from 'fast-check';
import { expect, it } from 'vitest';
import { matchesLooseMask } from './mask.ts';

it.each([
  ['a.DOC', '*.doc?', true],
  ['a.docx', '*.doc?', true],
  ['a.docxx', '*.doc?', false],
  ['e\u0301.exe', 'É.*', true],
  ['a.exe.txt', '*.exe', false],
])('tells whether %s matches the loose mask %s', (name, mask, expected) => {
  expect(matchesLooseMask(name, mask)).toBe(expected);
});

it('reads a loose mask as a regular expression would', () => {
  const textOf = (...symbols: string[]) => fc.string({ unit: fc.constantFrom(...symbols), maxLength: 6 });
  const agrees = (name: string, mask: string) =>
    matchesLooseMask(name, mask) === new RegExp(`^${mask.replace(/[*?]/g, '.$&')}$`).test(name);
  const property = fc.property(textOf('a', 'b'), textOf('a', 'b', '*', '?'), agrees);
  expect(fc.check(property, { seed: 5, numRuns: 3000 })).toMatchObject({ failed: false });
});
