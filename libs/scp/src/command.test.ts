import { execFileSync } from 'node:child_process';
import { QuaysideError } from '@quayside/errors';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { asksForScp, parseCommand } from './command.ts';

const seeded = { seed: 20_260_301, numRuns: 1000 };
const parse = (text: string) => parseCommand(Buffer.from(text));
const textOf = (...pieces: string[]) =>
  fc.array(fc.constantFrom(...pieces), { minLength: 1, maxLength: 8 }).map((all) => all.join(''));

test.each([
  ['scp -v -r -p -d -t -- -dash', { target: '-dash', isRecursive: true, needsFolder: true }],
  ['/usr/bin/scp -qrt "a \\"b\\" \\c"', { target: 'a "b" \\c', isRecursive: true }],
  [`scp -pt 'it'"'"'s'\\!`, { target: "it's!", isRecursive: false, needsFolder: false }],
  ['scp  -t ~/in\\ box/', { target: './in box/' }],
  ["scp -t R&D  it's (1).txt", { target: "R&D  it's (1).txt" }],
  ['scp -t -dash name', { target: '-dash name' }],
  ['scp -t -r ', { target: '.', isRecursive: true }],
  ["scp -t '-r'", { target: '-r', isRecursive: false }],
  [
    "scp -pf 'a*' b",
    { sendsTimes: true, sources: [{ path: 'a*', wildcard: undefined }, { path: 'b' }], asOneSource: undefined },
  ],
  ['scp -f a b', { sendsTimes: false, asOneSource: { path: 'a b' } }],
  ['scp -f ~/out/*.csv', { sources: [{ wildcard: { folder: './out/' } }] }],
])('reads %s', (command, expected) => {
  expect(asksForScp({ kind: 'exec', command: Buffer.from(command) })).toBe(true);
  expect(parse(command)).toMatchObject(expected);
});

test.each([
  ['scp a b', 'either -t or -f'],
  ['scp -tf a', 'either -t or -f'],
  ['scp -S program -t a', '-S is not known'],
  ['scp -t a; echo done', 'no shell'],
  ['scp -f a && echo done', 'no shell'],
  ['scp -t $HOME/a', 'no shell'],
  ['scp -t a\nb', 'no shell'],
  [`scp -f ${'*'.repeat(256)}`, '255 characters'],
  [`scp -t ${'a'.repeat(8192)}`, '8192 bytes'],
])('refuses command %#', (command, cause) => {
  expect(() => parse(command)).toThrow(cause);
});

test('any name comes through each way of quoting it', () => {
  const name = textOf(...Array.from(` \t\n'"\\$\`;|*?[]-!aé😀`));
  const quoting = fc.constantFrom(
    (text) => `'${text.replaceAll("'", `'\\''`)}'`,
    (text) => `"${text.replace(/[$`"\\]/g, '\\$&')}"`,
    (text) => `${text.replace(/./gsu, '\\$&')} `,
  );
  const property = fc.property(name, quoting, (text, quote) => {
    expect(parse(`scp -t ${quote(text)}`).target).toBe(text);
    expect(parse(`scp -f ${quote(text)} ${quote(text)}`).sources).toEqual([{ path: text }, { path: text }]);
  });
  fc.assert(property, seeded);
});

test('any bytes are a command or are refused with a cause', () => {
  const piece = fc.oneof(
    textOf(...Array.from(` '"\\-tf*[]!/~`)).map((text) => Buffer.from(text)),
    fc.uint8Array({ maxLength: 2 }),
  );
  const property = fc.property(fc.constantFrom('-t ', '-f ', ''), fc.array(piece, { maxLength: 4 }), (flag, pieces) => {
    try {
      return ['upload', 'download'].includes(parseCommand(Buffer.concat([Buffer.from(`scp ${flag}`), ...pieces])).kind);
    } catch (error) {
      return error instanceof QuaysideError && error.code === 'invalid';
    }
  });
  expect(fc.check(property, seeded)).toMatchObject({ failed: false });
});

test("wildcards match as the system's shell does", () => {
  const pattern = textOf('a', 'b', 'B', '*', '*', '?', '[ab]', '[!a]', '[a-c]', '[]a]', '\\*').map((text) =>
    `${text}*`.slice(0, text.length + (text.length % 2)),
  );
  const cases = fc.sample(fc.tuple(pattern, textOf('a', 'a', 'b', 'B', ']', '*')), { ...seeded, numRuns: 3000 });
  const input = cases.map(([mask, name]) => `case '${name}' in ${mask}) echo true;; *) echo false;; esac\n`).join('');
  const expected = execFileSync('sh', { input, encoding: 'utf8', env: { LC_ALL: 'C', PATH: process.env.PATH } })
    .trim()
    .split('\n');
  const found = cases.map(([mask, name]) => {
    const [{ path, wildcard }] = parse(`scp -f ${mask}`).sources;
    return String(wildcard?.matches(name) ?? path === name);
  });
  expect(found).toEqual(expected);
  expect(found.filter((each) => each === 'true').length).toBeGreaterThan(100);
});
