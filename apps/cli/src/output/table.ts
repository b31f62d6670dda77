import { timestampDate, type Timestamp } from '@bufbuild/protobuf/wkt';
import stringWidth from 'fast-string-width';
import { harmless } from './text.ts';

export type Cell = string | number | bigint | boolean | readonly string[] | Timestamp | undefined;

/** Headings, and how to get each cell. */
export type Columns<Item> = Readonly<Record<string, (item: Item) => Cell>>;

/** One long cell must not push every other row across the screen. */
const MAX_PADDED_WIDTH = 60;

export function alignRows(rows: readonly (readonly Cell[])[]): string[] {
  const texts = rows.map((row) => row.map(textOf));
  const widths: number[] = [];
  for (const row of texts) {
    for (const [index, text] of row.entries()) {
      widths[index] = Math.max(widths[index] ?? 0, Math.min(stringWidth(text), MAX_PADDED_WIDTH));
    }
  }
  const pad = (text: string, index: number): string =>
    text + ' '.repeat(Math.max(0, (widths[index] ?? 0) - stringWidth(text)));
  return texts.map((row) => row.map(pad).join('  ').trimEnd());
}

export function printTable<Item>(items: readonly Item[], columns: Columns<Item>): void {
  const rows = items.map((item) => Object.values(columns).map((cell) => cell(item)));
  console.log(alignRows([Object.keys(columns), ...rows]).join('\n'));
}

/** Labels and values, without those that are empty. */
export function printDetails(details: Readonly<Record<string, Cell>>): void {
  console.log(alignRows(Object.entries(details).filter(([, cell]) => textOf(cell) !== '')).join('\n'));
}

function textOf(cell: Cell): string {
  if (typeof cell === 'boolean') return cell ? 'yes' : 'no';
  if (typeof cell !== 'object') return harmless(String(cell ?? ''));
  return 'seconds' in cell
    ? timestampDate(cell)
        .toISOString()
        .replace(/\.\d+Z$/, 'Z')
    : harmless(cell.join(', '));
}
