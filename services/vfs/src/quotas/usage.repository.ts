import type { Transaction } from '@quayside/database';
import { lineageOf, type MountedStorage } from '@quayside/filesystem';

/** By how much a change makes the file at a path larger. */
export interface Growth {
  readonly path: string;
  readonly bytes: number;
}

/** Keeps up the counts of the folders above. Only a folder that has been asked about has one. */
export async function addToUsage(
  tx: Transaction,
  site: string,
  storage: MountedStorage,
  growth: readonly Growth[],
): Promise<void> {
  const byFolder = new Map<string, number>();
  for (const { path, bytes } of growth) {
    for (const folder of lineageOf(path).filter((each) => storage.isOneVolume(each, path))) {
      byFolder.set(folder, (byFolder.get(folder) ?? 0) + bytes);
    }
  }
  await tx.query(
    `UPDATE usage SET bytes = greatest(0, bytes + change.amount) FROM unnest($2::text[], $3::bigint[]) AS change (path, amount)
     WHERE site = $1 AND folder = change.path AND change.amount <> 0`,
    [site, [...byFolder.keys()], [...byFolder.values()]],
  );
}

/** Has the folders above and below these paths counted anew when they are next needed. */
export async function doubtUsage(tx: Transaction, site: string, paths: string[]): Promise<void> {
  await tx.query(`UPDATE usage SET counted_at = 'epoch' WHERE site = $1 AND (folder = ANY($2) OR folder ^@ ANY($3))`, [
    site,
    paths.flatMap(lineageOf),
    paths.map((path) => (path === '/' ? path : `${path}/`)),
  ]);
}

export interface Usage {
  readonly bytes: number;
  readonly ageMs: number;
}

export async function usageOf(db: Transaction, site: string, folder: string): Promise<Usage> {
  const [usage] = await db.query<Usage[]>(
    `SELECT bytes::float8, extract(epoch FROM now() - counted_at)::float8 * 1000 AS "ageMs"
     FROM usage WHERE site = $1 AND folder = $2`,
    [site, folder],
  );
  if (usage) return usage;
  await db.query('INSERT INTO usage (site, folder) VALUES ($1, $2) ON CONFLICT DO NOTHING', [site, folder]);
  return { bytes: 0, ageMs: Infinity };
}

/**
 * The count may have missed what was added while it ran, so that is added. If it is then too high, no harm is done,
 * since a refusal counts again. Another count that ended meanwhile stands.
 */
export async function saveCount(
  db: Transaction,
  site: string,
  folder: string,
  counted: number,
  before: Usage,
  tookMs: number,
): Promise<void> {
  await db.query(
    `UPDATE usage SET bytes = $3 + greatest(0, bytes - $4), counted_at = now()
     WHERE site = $1 AND folder = $2 AND counted_at < now() - $5 * interval '1 ms'`,
    [site, folder, counted, before.bytes, tookMs],
  );
}
