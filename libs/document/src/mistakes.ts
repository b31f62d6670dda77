import { QuaysideError, type Violation } from '@quayside/errors';

export interface Mistake extends Violation {
  /** From 1, or 0 if it is not known. */
  readonly line: number;
}

const MAX_SHOWN = 100;

/** Its message has one line for each mistake: `file:line: field: what was expected`. */
export class DocumentError extends QuaysideError {
  readonly lines: readonly string[];

  constructor(file: string, found: readonly Mistake[]) {
    const mistakes = found.toSorted((a, b) => a.line - b.line).slice(0, MAX_SHOWN);
    const lines = mistakes.map(({ line, field, message }) =>
      [file !== '' && line > 0 ? `${file}:${line}` : file, field, message].filter((part) => part !== '').join(': '),
    );
    if (found.length > MAX_SHOWN) lines.push(`and ${found.length - MAX_SHOWN} more`);
    super('invalid', lines.join('\n'), { violations: mistakes.map(({ field, message }) => ({ field, message })) });
    this.lines = lines;
  }
}

/** Puts a violation on the line of its field or, if the document leaves that out, of the nearest thing around it. */
export function locate({ field, message }: Violation, lines: ReadonlyMap<string, number>): Mistake {
  const given = ancestry(field).find((path) => lines.has(path)) ?? '';
  return { field, message, line: lines.get(given) ?? 0 };
}

/** "a.b[0]" gives "a.b[0]", "a.b", "a" and "". */
export function ancestry(path: string): string[] {
  const ends = [...path.matchAll(/[.[]/g)].map(({ index }) => index).toReversed();
  return [path, ...ends.map((end) => path.slice(0, end)), ''];
}

/** Thrown for one value. The reader adds where it is. */
export class Unexpected extends Error {}
