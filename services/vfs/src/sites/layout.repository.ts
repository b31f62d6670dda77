import type { Transaction } from '@quayside/database';

/** Counts the changes to a site's volumes, so that a replica can tell that what it knows of them is old. */
export async function layoutOf(db: Transaction, site: string): Promise<number> {
  const [row] = await db.query<{ revision: number }[]>('SELECT revision FROM layouts WHERE site = $1', [site]);
  return row?.revision ?? 0;
}

/** For every transaction that changes where a site's paths lead, or how files are stored there. */
export async function touchLayout(tx: Transaction, site: string): Promise<void> {
  await tx.query(
    'INSERT INTO layouts VALUES ($1, 1) ON CONFLICT (site) DO UPDATE SET revision = layouts.revision + 1',
    [site],
  );
}
