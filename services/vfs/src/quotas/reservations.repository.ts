import type { Transaction } from '@quayside/database';
import { isStagedKey, LEASE_MS, stemOf } from '@quayside/filesystem';

/** The holder counts its lease from before it asked. The rest is for a write that is under way when that ends. */
const LEASE = `interval '${2 * LEASE_MS} ms'`;

/** Room within a quota, for a staged file or a move. It lasts until its commit, or until its file is found gone. */
export interface Reservation {
  readonly holder: string;
  /** The size that it is known to have. */
  readonly needed: number;
  /** The size that it may have. */
  readonly granted: number;
  /** How long ago it had to stop growing. Below 0, it still may. */
  readonly idleMs: number;
}

export interface Ledger {
  readonly used: number;
  /** Someone is waiting for room, so none is given ahead. */
  readonly tight: boolean;
  readonly reservations: Reservation[];
}

export function holderOf(keyOrId: string): string {
  return isStagedKey(keyOrId) ? stemOf(keyOrId) : keyOrId;
}

/** In one statement, because a commit turns a reservation into usage. */
export async function ledgerOf(db: Transaction, site: string, folder: string): Promise<Ledger> {
  const [ledger] = await db.query<Ledger[]>(
    `SELECT bytes::float8 AS used, tight_until > now() AS tight, (
       SELECT coalesce(json_agg(own), '[]') FROM (
         SELECT holder, needed, granted, extract(epoch FROM now() - leased_until) * 1000 AS "idleMs"
         FROM reservations WHERE site = $1 AND folder = $2) AS own) AS reservations
     FROM usage WHERE site = $1 AND folder = $2`,
    [site, folder],
  );
  return ledger ?? { used: 0, tight: false, reservations: [] };
}

export async function grant(
  tx: Transaction,
  site: string,
  folder: string,
  { holder, needed, granted }: Omit<Reservation, 'idleMs'>,
): Promise<void> {
  await tx.query(
    `INSERT INTO reservations VALUES ($1, $2, $3, $4, $5, now() + ${LEASE})
     ON CONFLICT (site, holder) DO UPDATE SET folder = $3, needed = $4, granted = $5, leased_until = now() + ${LEASE}`,
    [site, holder, folder, needed, granted],
  );
}

/** Unless it has been renewed since it was read. */
export async function shrink(
  db: Transaction,
  site: string,
  { holder, needed, granted, idleMs }: Reservation,
  size: number,
): Promise<void> {
  if (size === needed && size === granted) return;
  await db.query(
    `UPDATE reservations SET needed = $3, granted = $3
     WHERE site = $1 AND holder = $2 AND needed = $4 AND granted = $5 AND ($6 OR leased_until < now())`,
    [site, holder, size, needed, granted, idleMs < 0],
  );
}

export async function endReservations(tx: Transaction, site: string, holders: string[]): Promise<void> {
  await tx.query('DELETE FROM reservations WHERE site = $1 AND holder = ANY($2)', [site, holders]);
}

export async function tighten(tx: Transaction, site: string, folder: string): Promise<void> {
  await tx.query(`UPDATE usage SET tight_until = now() + ${LEASE} WHERE site = $1 AND folder = $2`, [site, folder]);
}
