import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseTarget } from './exchange/target.ts';
import { firstAfter } from './files/listing.ts';
import { urlOf } from './files/paths.ts';
import { rangeOf } from './files/ranges.ts';
import { Refusal } from './refusals.ts';

const SEEDED = { seed: 3, numRuns: 500 };
const name = fc.string({ unit: 'binary', minLength: 1 }).filter((text) => !/\/|^\.\.?$/.test(text));

function unlessRefused<Value>(parse: () => Value): Value | undefined {
  try {
    return parse();
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
  }
}

test('any path comes back from its URL, which holds nothing that a header or XML minds', () => {
  const property = fc.property(fc.array(name), (names) => {
    const url = urlOf(`/${names.join('/')}`, 'file');
    expect([url, parseTarget(`https://host:1${url}`).names]).toEqual([
      expect.stringMatching(/^[\w%./~-]+$/),
      ['files', ...names],
    ]);
  });
  fc.assert(property, SEEDED);
});

test('any URL is refused, or gives only names that stay where they are', () => {
  const part = fc.constantFrom(
    '/',
    '.',
    '%2e',
    '%2F',
    '%',
    '%25',
    '%C0%AF',
    '%C3',
    '%A9',
    '\xc3\xa9',
    '\xff',
    '?',
    'a',
    '\\',
  );
  const property = fc.property(fc.array(part), (parts) => {
    const names = unlessRefused(() => parseTarget(`/${parts.join('')}`).names) ?? [];
    expect(names.filter((each) => /\/|\ufffd|^\.{0,2}$/.test(each))).toEqual([]);
  });
  fc.assert(property, SEEDED);
});

test('a range lies within the file and is never empty', () => {
  const bound = fc.oneof(fc.constantFrom('', '9'.repeat(30)), fc.nat(12).map(String));
  const property = fc.property(bound, bound, fc.nat(10), (first, last, size) => {
    const range = unlessRefused(() => rangeOf(`bytes=${first}-${last}`, size));
    expect(!range || (range.start >= 0 && range.start < range.end && range.end <= size)).toBe(true);
  });
  fc.assert(property, SEEDED);
});

test('a page is the start of the sorted rest, in whatever order the entries come', async () => {
  const property = fc.asyncProperty(
    fc.uniqueArray(name, { maxLength: 60, size: 'max' }),
    fc.string(),
    fc.integer({ min: 1, max: 9 }),
    async (names, after, count) => {
      async function* entries(wanted) {
        for (const each of names) if (wanted(each)) yield { name: each };
      }
      const page = await firstAfter({ list: async (_, wanted) => entries(wanted) }, '/', after, count);
      expect(page.map((entry) => entry.name)).toEqual(
        names
          .filter((each) => each > after)
          .toSorted()
          .slice(0, count),
      );
    },
  );
  await fc.assert(property, { ...SEEDED, numRuns: 100 });
});
