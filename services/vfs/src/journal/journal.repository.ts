import { fromBinary, toBinary } from '@bufbuild/protobuf';
import { EventSchema } from '@quayside/contracts/events/v1/event';
import { CommitRequestSchema } from '@quayside/contracts/vfs/v1/journal';
import type { Transaction } from '@quayside/database';
import type { Intent } from './change.ts';

export interface JournalEntry extends Intent {
  readonly locks: string[];
  readonly done: boolean;
}

const COLUMNS = 'locks, request, event, tag, replaced_tag AS "replacedTag", done';

export async function recordIntent(db: Transaction, intent: Intent, locks: string[]): Promise<void> {
  const { request, event, tag, replacedTag } = intent;
  await db.query(
    'INSERT INTO journal (id, locks, request, event, tag, replaced_tag, site) VALUES ($1, $2, $3, $4, $5, $6, $7)',
    [
      request.id,
      locks,
      Buffer.from(toBinary(CommitRequestSchema, request)),
      Buffer.from(toBinary(EventSchema, event)),
      tag,
      replacedTag,
      request.site,
    ],
  );
}

/** It also tells whether the size of any folder of the site is kept count of, which saves most commits a statement. */
export async function markDone(tx: Transaction, id: string, site: string): Promise<{ counted: boolean }> {
  const [row] = await tx.query<{ counted: boolean }[]>(
    `WITH done AS (UPDATE journal SET done = true WHERE id = $1) SELECT EXISTS (SELECT FROM usage WHERE site = $2) AS counted`,
    [id, site],
  );
  return { counted: row?.counted ?? false };
}

export async function dropIntent(db: Transaction, id: string): Promise<void> {
  await db.query('DELETE FROM journal WHERE id = $1', [id]);
}

/** The entry with this ID, and any unfinished one that needs one of these locks. */
export function entriesInTheWay(db: Transaction, id: string, locks: string[]): Promise<JournalEntry[]> {
  const sql = `SELECT ${COLUMNS} FROM journal WHERE id = $1
               UNION ALL SELECT ${COLUMNS} FROM journal WHERE NOT done AND locks && $2 AND id <> $1`;
  return select(db, sql, [id, locks]);
}

export async function isAnyUnfinished(db: Transaction, locks: string[]): Promise<boolean> {
  return (await db.query<unknown[]>('SELECT FROM journal WHERE NOT done AND locks && $1', [locks])).length > 0;
}

export function unfinishedEntries(db: Transaction): Promise<JournalEntry[]> {
  return select(db, `SELECT ${COLUMNS} FROM journal WHERE NOT done ORDER BY recorded_at`, []);
}

/** Until then, a caller that repeats an ID gets the first outcome. */
export async function forgetOldEntries(db: Transaction): Promise<void> {
  await db.query(`DELETE FROM journal WHERE done AND recorded_at < now() - interval '7 days'`);
}

async function select(db: Transaction, sql: string, values: unknown[]): Promise<JournalEntry[]> {
  const rows = await db.query<(Omit<JournalEntry, 'request' | 'event'> & { request: Buffer; event: Buffer })[]>(
    sql,
    values,
  );
  return rows.map((row) => ({
    ...row,
    request: fromBinary(CommitRequestSchema, row.request),
    event: fromBinary(EventSchema, row.event),
  }));
}
