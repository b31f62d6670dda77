/** One character of a command. One that was quoted has no special meaning. */
export interface Letter {
  readonly character: string;
  readonly isQuoted: boolean;
}

export interface Word {
  readonly letters: readonly Letter[];
  /** The blanks before it. */
  readonly gap: string;
}

/** POSIX, Shell Command Language, section 2.2.3. */
const ESCAPED_IN_DOUBLE_QUOTES = '$`"\\';

export function textOf(letters: readonly Letter[]): string {
  return letters.map(({ character }) => character).join('');
}

/**
 * Splits a command at blanks and takes its quotes off, as a shell would, and expands nothing. Many clients do not
 * quote at all, so a quote that is never closed, as in `it's.txt`, stands for itself.
 */
export function wordsOf(command: string): Word[] {
  const characters = Array.from(command);
  const words: Word[] = [];
  let gap = '';
  let letters: Letter[] | undefined;
  for (let at = 0; at < characters.length; at++) {
    const character = characters[at] ?? '';
    if (character === ' ' || character === '\t') {
      gap = letters ? character : gap + character;
      letters = undefined;
      continue;
    }
    if (!letters) words.push({ letters: (letters = []), gap });
    const quoted = quotedAt(characters, at);
    if (!quoted) letters.push({ character, isQuoted: false });
    for (const each of quoted?.characters ?? []) letters.push({ character: each, isQuoted: true });
    at = quoted?.last ?? at;
  }
  return words;
}

/** What the quote or backslash at `start` protects, and where that ends. */
function quotedAt(characters: string[], start: number): { characters: string[]; last: number } | undefined {
  const [quote, next] = [characters[start], characters[start + 1]];
  if (quote === '\\') return next === undefined ? undefined : { characters: [next], last: start + 1 };
  if (quote !== "'" && quote !== '"') return undefined;
  const inside: string[] = [];
  for (let at = start + 1; at < characters.length; at++) {
    if (characters[at] === quote) return { characters: inside, last: at };
    if (quote === '"' && characters[at] === '\\' && ESCAPED_IN_DOUBLE_QUOTES.includes(characters[at + 1] ?? ' ')) at++;
    inside.push(characters[at] ?? '');
  }
  return undefined;
}
