import { hasCode, QuaysideError } from '@quayside/errors';
import { readSheet, type SheetRow } from '../../inputs/sheet.ts';
import { columnHeaded, COLUMNS, foldHeading, type Column, type ImportedFields } from './import-columns.ts';

export interface UserLine {
  readonly line: number;
  readonly user: ImportedFields;
}

export interface LineFault {
  readonly line: number;
  readonly message: string;
}

/** What a heading stands for. Undefined for one that is empty. */
type Meaning = Column | 'ignored' | undefined;

/** The users of a CSV file. What only the server can check is not checked yet. */
export function readUsers(text: string, ignored: readonly string[] = []): { users: UserLine[]; faults: LineFault[] } {
  const sheet = readSheet(text, (cells) => {
    const known = cells.flatMap((cell) => columnHeaded(cell)?.field ?? []);
    return known.includes('login') ? known.length : 0;
  });
  if (!sheet) throw new QuaysideError('invalid', 'it has no header row with a column "login"');
  const meanings = meaningsOf(sheet.header, ignored);
  const [users, faults]: [UserLine[], LineFault[]] = [[], []];
  const firstLines = new Map<string, number>();
  // Some programs end every row but the header with a delimiter.
  const width = meanings.length + Number(sheet.rows.every(({ cells }) => cells.length !== meanings.length));
  for (const row of sheet.rows) {
    const { line } = row;
    const { user, problems } = userOf(row, meanings, width);
    const key = user.login?.toLowerCase().normalize('NFC') ?? '';
    const first = firstLines.get(key);
    if (first !== undefined) problems.push(`login: "${user.login}" is on line ${first} too`);
    else if (key !== '') firstLines.set(key, line);
    if (problems.length === 0) users.push({ line, user });
    faults.push(...problems.map((message) => ({ line, message })));
  }
  return { users, faults };
}

/** A heading that is not known may be a misspelt one, and passing over it would lose the column. */
function meaningsOf({ line, cells }: SheetRow, ignored: readonly string[]): Meaning[] {
  const seen = new Map<Column, string>();
  return cells.map((heading) => {
    if (heading === '') return undefined;
    if (ignored.some((each) => foldHeading(each) === foldHeading(heading))) return 'ignored';
    const column = columnHeaded(heading);
    const advice = `leave it out with --ignore-column "${heading}"`;
    if (!column) {
      const known = COLUMNS.map(({ field }) => field).join(', ');
      throw new QuaysideError(
        'invalid',
        `line ${line}: the column "${heading}" is not known; ${advice}, or head it with one of ${known}`,
      );
    }
    if (seen.has(column))
      throw new QuaysideError(
        'invalid',
        `line ${line}: the column "${heading}" means the same as "${seen.get(column)}"; remove one`,
      );
    seen.set(column, heading);
    return column;
  });
}

function userOf({ cells }: SheetRow, meanings: Meaning[], width: number): { user: ImportedFields; problems: string[] } {
  const user: ImportedFields = {};
  if (cells.length > width || cells.some((cell, index) => cell !== '' && meanings[index] === undefined))
    return { user, problems: ['has a cell with no heading; put quotes around a value that holds the delimiter'] };
  if (
    meanings.filter(Boolean).length > 1 &&
    cells.filter(Boolean).length === 1 &&
    (cells.length === 1 || /\s/.test(cells.join('')))
  )
    return { user, problems: ['has only one cell, like a note; delete it, or fill in another column'] };
  const problems: string[] = [];
  for (const [index, column] of meanings.entries()) {
    // Programs write ="007" to keep a spreadsheet from making a number of it.
    const text = (cells[index] ?? '').replace(/^="(.*)"$/s, '$1');
    if (typeof column !== 'object' || /^(|NULL|\\N)$/.test(text.trim())) continue;
    try {
      Object.assign(user, { [column.field]: column.read(column.field === 'password' ? text : text.trim()) });
    } catch (error) {
      if (!hasCode(error, 'invalid')) throw error;
      problems.push(`${column.field}: ${error.message}`);
    }
  }
  if (user.login === undefined && problems.length === 0) problems.push('login: is required');
  return { user, problems };
}
