import { isUtf8 } from 'node:buffer';
import { QuaysideError } from '@quayside/errors';
import type { ProgramRequest } from '@quayside/ssh';
import { wildcardOf } from './wildcard.ts';
import { type Letter, textOf, type Word, wordsOf } from './words.ts';

export interface Source {
  readonly path: string;
  /** For a last name with a wildcard. */
  readonly wildcard?: { readonly folder: string; readonly matches: (name: string) => boolean };
}

/** `scp -t`. */
export interface UploadCommand {
  readonly kind: 'upload';
  readonly isRecursive: boolean;
  readonly needsFolder: boolean;
  readonly target: string;
}

/** `scp -f`. */
export interface DownloadCommand {
  readonly kind: 'download';
  readonly isRecursive: boolean;
  readonly sendsTimes: boolean;
  readonly sources: readonly Source[];
  /** Several words with no quotes may as well be one name with spaces. */
  readonly asOneSource?: Source;
}

export const MAX_COMMAND_BYTES = 8192;
export const NOT_UTF8 = 'The name is not UTF-8; set the client to send names as UTF-8';

/** `-v` and `-q` change nothing here. */
const KNOWN_FLAGS = /^-[tfrpdvq]+$/;
const SHELL_SYNTAX = /[;|<>`$\n]|&&/;

export function asksForScp({ kind, command }: ProgramRequest): boolean {
  return kind === 'exec' && /^\s*(\S*\/)?scp(\s|$)/.test(command.toString('latin1'));
}

export function parseCommand(bytes: Buffer): UploadCommand | DownloadCommand {
  if (bytes.length > MAX_COMMAND_BYTES) throw invalid(`The command is over ${MAX_COMMAND_BYTES} bytes long`);
  if (!isUtf8(bytes)) throw invalid(NOT_UTF8);
  const { flags, operands } = splitFlags(wordsOf(bytes.toString().replace(/\r?\n$/, '')).slice(1));
  if (flags.includes('t') === flags.includes('f')) throw invalid('Expected either -t or -f, as an SCP client sends');
  const joined = asOne(operands);
  refuseShellSyntax(joined);
  const isRecursive = flags.includes('r');
  if (flags.includes('t')) {
    return { kind: 'upload', isRecursive, needsFolder: flags.includes('d'), target: pathOf(joined) };
  }
  const mayBeOne = operands.length > 1 && !joined.some(({ isQuoted }) => isQuoted);
  return {
    kind: 'download',
    isRecursive,
    sendsTimes: flags.includes('p'),
    sources: operands.length > 0 ? operands.map(({ letters }) => sourceOf(letters)) : [sourceOf([])],
    asOneSource: mayBeOne ? { path: pathOf(joined) } : undefined,
  };
}

/** Few clients put `--` before a name that starts with a dash, so only a lone letter is taken for an unknown flag. */
function splitFlags(words: readonly Word[]): { flags: string; operands: readonly Word[] } {
  let flags = '';
  for (const [index, { letters }] of words.entries()) {
    const text = textOf(letters);
    const isBare = letters[0]?.isQuoted === false;
    if (isBare && text === '--') return { flags, operands: words.slice(index + 1) };
    if (isBare && KNOWN_FLAGS.test(text)) flags += text;
    else if (isBare && /^-\w$/.test(text) && index < words.length - 1) throw invalid(`The option ${text} is not known`);
    else return { flags, operands: words.slice(index) };
  }
  return { flags, operands: [] };
}

function asOne(words: readonly Word[]): Letter[] {
  return words.flatMap(({ gap, letters }, index) => [
    ...Array.from(index === 0 ? '' : gap, (character) => ({ character, isQuoted: false })),
    ...letters,
  ]);
}

/** Whoever sends these expects them to do something, and not to become part of a name. */
function refuseShellSyntax(letters: readonly Letter[]): void {
  const found = SHELL_SYNTAX.exec(letters.map(({ character, isQuoted }) => (isQuoted ? '_' : character)).join(''));
  if (found)
    throw invalid(`There is no shell here; if ${JSON.stringify(found[0])} is part of the name, put the name in quotes`);
}

/** `~` is the folder where the connection starts. */
function pathOf(letters: readonly Letter[]): string {
  return textOf(letters).replace(/^~(?=\/|$)|^$/, '.');
}

function sourceOf(letters: readonly Letter[]): Source {
  const nameStart = letters.findLastIndex(({ character }) => character === '/') + 1;
  const matches = wildcardOf(letters.slice(nameStart));
  return { path: pathOf(letters), wildcard: matches && { folder: pathOf(letters.slice(0, nameStart)), matches } };
}

function invalid(message: string): QuaysideError {
  return new QuaysideError('invalid', message);
}
