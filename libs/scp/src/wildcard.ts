import { QuaysideError } from '@quayside/errors';
import type { Letter } from './words.ts';

type Token = 'anyRun' | ((character: string) => boolean);

/** The longest name, which also bounds the time that a match can take. */
const MAX_LETTERS = 255;

/**
 * A test for names, if the pattern has `*`, `?` or `[…]`. The rules are a shell's, since OpenSSH's client refuses any
 * file that would not match by them: case counts, and only a dot matches a leading dot.
 */
export function wildcardOf(pattern: readonly Letter[]): ((name: string) => boolean) | undefined {
  if (!pattern.some((letter) => isBare(letter, '*?['))) return undefined;
  if (pattern.length > MAX_LETTERS) {
    throw new QuaysideError('invalid', `A name with a wildcard can be at most ${MAX_LETTERS} characters long`);
  }
  const tokens: Token[] = [];
  for (let at = 0; at < pattern.length; at++) {
    const letter = pattern[at];
    const set = isBare(letter, '[') ? setAt(pattern, at) : undefined;
    if (set) tokens.push(set.has);
    else if (isBare(letter, '*')) tokens.push('anyRun');
    else tokens.push((character) => isBare(letter, '?') || character === letter?.character);
    at = set?.last ?? at;
  }
  return (name) => (!name.startsWith('.') || pattern[0]?.character === '.') && matches(tokens, Array.from(name));
}

function isBare(letter: Letter | undefined, oneOf: string): boolean {
  return letter?.isQuoted === false && oneOf.includes(letter.character);
}

function setAt(pattern: readonly Letter[], start: number): { has: Token; last: number } | undefined {
  const isNegated = isBare(pattern[start + 1], '!^');
  const first = start + (isNegated ? 2 : 1);
  const last = pattern.findIndex((letter, at) => at > first && isBare(letter, ']'));
  if (last < 0) return undefined;
  const ranges: [number, number][] = [];
  for (let at = first; at < last; at++) {
    const low = codeOf(pattern[at]?.character);
    if (at + 2 < last && isBare(pattern[at + 1], '-')) at += 2;
    ranges.push([low, codeOf(pattern[at]?.character)]);
  }
  const isListed = (code: number): boolean => ranges.some(([low, high]) => low <= code && code <= high);
  return { has: (character) => isListed(codeOf(character)) !== isNegated, last };
}

function codeOf(character = ''): number {
  return character.codePointAt(0) ?? 0;
}

/** Goes back only to the last `*`, so the time is at most the product of the two lengths. */
function matches(tokens: readonly Token[], name: readonly string[]): boolean {
  let at = 0;
  let next = 0;
  let lastRun: { next: number; at: number } | undefined;
  while (at < name.length) {
    const token = tokens[next];
    if (token === 'anyRun') lastRun = { next: ++next, at };
    else if (token?.(name[at] ?? '')) [next, at] = [next + 1, at + 1];
    else if (lastRun) [next, at] = [lastRun.next, ++lastRun.at];
    else return false;
  }
  return tokens.slice(next).every((token) => token === 'anyRun');
}
