import type { DescMessage, MessageShape } from '@bufbuild/protobuf';
import { pages } from '@quayside/client';
import { toDocument } from '@quayside/document';
import { printTable, type Columns } from './table.ts';
import { harmless, jsonLine } from './text.ts';

const TABLE_ROWS = 100;
const PAGE_SIZE = 1000;

export interface OutputOptions {
  readonly json?: boolean;
  readonly limit?: number;
}

export interface Listing<Item> {
  readonly columns: Columns<Item>;
  toJson(item: Item): unknown;
}

type Paging = { pageSize: number; pageToken: string };

/** A message in the form that the REST API gives it. */
export function jsonOf<Schema extends DescMessage>(schema: Schema, message: MessageShape<Schema>): object {
  return toDocument(schema, message, { zeroValues: true });
}

export function listingOf<Schema extends DescMessage>(
  schema: Schema,
  columns: Columns<MessageShape<Schema>>,
): Listing<MessageShape<Schema>> {
  return { columns, toJson: (item) => jsonOf(schema, item) };
}

/** Prints the outcome of a change: a sentence, or one JSON object. */
export function printOutcome({ json }: OutputOptions, sentence: string, value: object): void {
  console.log(json ? jsonLine(value) : harmless(sentence));
}

export function printList<Item>({ json }: OutputOptions, listing: Listing<Item>, items: readonly Item[]): void {
  if (!json) printTable(items, listing.columns);
  else if (items.length > 0) console.log(items.map((item) => jsonLine(listing.toJson(item))).join('\n'));
}

/** JSON goes out page by page, so a list of any length needs little memory. */
export async function printPages<Page extends { nextPageToken: string }, Item>(
  options: OutputOptions,
  listing: Listing<Item>,
  list: (paging: Paging) => Promise<Page>,
  itemsOf: (page: Page) => Item[],
): Promise<void> {
  let wanted = options.limit ?? Infinity;
  let hasMore = false;
  const rows: Item[] = [];
  for await (const page of pages((pageToken) => list({ pageSize: Math.min(wanted, PAGE_SIZE), pageToken }))) {
    const items = itemsOf(page).slice(0, wanted);
    if (options.json) printList(options, listing, items);
    else rows.push(...items);
    wanted -= items.length;
    hasMore = page.nextPageToken !== '';
    if (wanted === 0) break;
  }
  if (options.json) return;
  printList(options, listing, rows);
  if (hasMore) console.error('There are more; raise --limit to see them.');
}

/** Of a history, people get the newest entries, and scripts get all unless they set a limit. */
export function withHistoryLimit({ json, limit }: OutputOptions): OutputOptions {
  return { json, limit: limit ?? (json ? undefined : TABLE_ROWS) };
}
