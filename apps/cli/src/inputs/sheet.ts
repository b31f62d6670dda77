import { isUtf8 } from 'node:buffer';
import { QuaysideError } from '@quayside/errors';
import { decodeText } from '@quayside/text';
import { CsvError, parse } from 'csv-parse/sync';

export interface SheetRow {
  /** Where it starts in the file, from 1. */
  readonly line: number;
  readonly cells: string[];
}

const DELIMITERS = [',', ';', '\t', '|'];
const MAX_LINES_ABOVE_HEADER = 50;
const LENIENT = { relax_column_count: true, relax_quotes: true, trim: true };

/** `isGuess` is set for a file that is no Unicode and whose code page was not given. */
export function decodeSheet(bytes: Buffer, encoding?: string): { text: string; isGuess: boolean } {
  const start = bytes.toString('latin1', 0, 4);
  if (['PK\x03\x04', '\xd0\xcf\x11\xe0'].includes(start))
    throw new QuaysideError('invalid', 'this is a workbook; save the sheet as CSV');
  const isUnicode = isUtf8(bytes) || bytes.includes(0) || start.startsWith('\xef\xbb\xbf');
  if (encoding === undefined && isUnicode) return { text: decodeText(bytes), isGuess: false };
  // Windows-1252 would turn each such letter into two or three wrong ones.
  if (encoding === undefined && /[\xc3\xc5][\x80-\xbf]|\xe2[\x80-\xbf]{2}/.test(bytes.toString('latin1')))
    throw new QuaysideError('invalid', 'it mixes UTF-8 with another encoding; save it as UTF-8, or give --encoding');
  let text: string;
  try {
    text = new TextDecoder(encoding ?? 'windows-1252', { fatal: true }).decode(bytes);
  } catch (cause) {
    throw new QuaysideError('invalid', `it cannot be read as "${encoding}"`, { cause });
  }
  return { text: decodeText(Buffer.from(text)), isGuess: encoding === undefined };
}

/**
 * The header is the first of the lines that `score` likes best, under whichever delimiter. What stands above it, blank
 * rows and repeats of it are left out. Undefined if no line scores.
 */
export function readSheet(
  text: string,
  score: (cells: string[]) => number,
): { header: SheetRow; rows: SheetRow[] } | undefined {
  const lines = text.split('\n');
  const [best] = lines
    .slice(0, MAX_LINES_ABOVE_HEADER)
    .flatMap((line, index) =>
      DELIMITERS.map((delimiter) => ({ index, delimiter, score: score(cellsOf(line, delimiter)) })),
    )
    .toSorted((left, right) => right.score - left.score);
  if (!best || best.score === 0) return undefined;

  const found: SheetRow[] = [];
  let line = best.index + 1;
  try {
    parse(lines.slice(best.index).join('\n'), {
      ...LENIENT,
      delimiter: best.delimiter,
      on_record(cells: string[], { lines: read }) {
        if (cells.some((cell) => cell.trim() !== '')) found.push({ line, cells });
        line = best.index + read + 1;
        return null;
      },
    });
  } catch (cause) {
    if (!(cause instanceof CsvError)) throw cause;
    // Its own message may quote a password.
    throw new QuaysideError('invalid', `line ${line} has a quote that is not closed at the end of its cell`);
  }
  const [header, ...rows] = found;
  return header && { header, rows: rows.filter(({ cells }) => cells.join() !== header.cells.join()) };
}

function cellsOf(line: string, delimiter: string): string[] {
  try {
    return parse(line, { ...LENIENT, delimiter })[0] ?? [];
  } catch (error) {
    if (error instanceof CsvError) return [];
    throw error;
  }
}
