import { fromBinary, toBinary } from '@bufbuild/protobuf';
import { EventSchema, type Event } from '@quayside/contracts/events/v1/event';
import type { Transaction } from '@quayside/database';
import { isWithin } from '@quayside/filesystem';

/** A complete upload that waits under a temporary name for its rename. */
export interface Held {
  readonly key: string;
  /** Its `file.held` event, which has the uploader, the path, the hash and the trace. */
  readonly event: Event;
  /** Whether the uploader may replace a file of that name. */
  readonly replace: boolean;
}

export async function addHeld(tx: Transaction, { key, event, replace }: Held): Promise<void> {
  const values = [event.site, key, Buffer.from(toBinary(EventSchema, event)), replace];
  await tx.query('INSERT INTO held (site, key, event, replace) VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING', values);
}

export async function findHeld(db: Transaction, site: string, key: string): Promise<Held | undefined> {
  return (await select(db, 'site = $1 AND key = $2', [site, key]))[0];
}

export function heldLongerThan(db: Transaction, site: string, milliseconds: number): Promise<Held[]> {
  return select(db, `site = $1 AND held_at <= now() - $2 * interval '1 ms'`, [site, milliseconds]);
}

export async function heldWithin(db: Transaction, site: string, folder: string): Promise<Held[]> {
  return (await select(db, 'site = $1', [site])).filter(({ event }) => isWithin(event.file?.path ?? '', folder));
}

export async function removeHeld(tx: Transaction, site: string, keys: string[]): Promise<void> {
  await tx.query('DELETE FROM held WHERE site = $1 AND key = ANY($2)', [site, keys]);
}

async function select(db: Transaction, condition: string, values: unknown[]): Promise<Held[]> {
  const rows = await db.query<{ key: string; event: Buffer; replace: boolean }[]>(
    `SELECT key, event, replace FROM held WHERE ${condition} ORDER BY held_at`,
    values,
  );
  return rows.map((row) => ({ ...row, event: fromBinary(EventSchema, row.event) }));
}
