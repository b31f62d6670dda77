import { createHash } from 'node:crypto';
import { fromBinary, toBinary } from '@bufbuild/protobuf';
import { MountSchema, type Mount } from '@quayside/contracts/vfs/v1/mounts';
import type { Transaction } from '@quayside/database';
import { isWithin, rebased } from '@quayside/filesystem';
import { touchLayout } from '../sites/layout.repository.ts';

export function volumeIdOf({ path, store = '', target }: Mount): string {
  return createHash('sha256').update([path, store.toLowerCase(), target].join('\0')).digest('hex').slice(0, 20);
}

export function mountsOf(db: Transaction, site: string): Promise<Mount[]> {
  return specs(db, 'SELECT spec FROM mounts WHERE site = $1 ORDER BY key', site);
}

/** Mounts that have been removed or remapped, and whose private folder may still hold held uploads and versions. */
export function formerMountsOf(db: Transaction, site: string): Promise<Mount[]> {
  return specs(db, 'SELECT spec FROM former_mounts WHERE site = $1 ORDER BY id', site);
}

export async function retireMount(tx: Transaction, site: string, mount: Mount): Promise<void> {
  await tx.query(
    'INSERT INTO former_mounts VALUES ($1, $2, $3) ON CONFLICT (site, id) DO UPDATE SET ended_at = now()',
    [site, volumeIdOf(mount), Buffer.from(toBinary(MountSchema, mount))],
  );
  await touchLayout(tx, site);
}

/** A gateway with an old view may still stage a file there for a short while. Tells whether it is forgotten. */
export async function forgetFormerMount(tx: Transaction, site: string, id: string): Promise<boolean> {
  const [, count] = await tx.query<[unknown, number]>(
    `DELETE FROM former_mounts WHERE site = $1 AND id = $2 AND ended_at < now() - interval '5 minutes'`,
    [site, id],
  );
  if (count > 0) await touchLayout(tx, site);
  return count > 0;
}

/** Moves the mounts at and below a path. With no `to`, it removes them. */
export async function moveMounts(tx: Transaction, site: string, from: string, to?: string): Promise<void> {
  for (const mount of await mountsOf(tx, site)) {
    if (!isWithin(mount.path, from)) continue;
    await retireMount(tx, site, mount);
    const row = [site, mount.path.normalize('NFC')];
    if (to === undefined) {
      await tx.query('DELETE FROM mounts WHERE site = $1 AND key = $2', row);
    } else {
      const path = rebased(mount.path, from, to);
      const moved = [path.normalize('NFC'), Buffer.from(toBinary(MountSchema, { ...mount, path }))];
      const sql = 'UPDATE mounts SET key = $3, spec = $4, version = version + 1 WHERE site = $1 AND key = $2';
      await tx.query(sql, [...row, ...moved]);
    }
  }
}

export async function isMountedByOthers(db: Transaction, site: string, folder: string): Promise<boolean> {
  const rows = await db.query<unknown[]>(
    `SELECT FROM mounts WHERE site <> $1
       AND (starts_with(outside || '/', $2 || '/') OR starts_with($2 || '/', outside || '/')) LIMIT 1`,
    [site, folder],
  );
  return rows.length > 0;
}

/** The path of a mount of the site whose target overlaps that of another site's mount. */
export async function mountSharedWithOthers(db: Transaction, site: string): Promise<string | undefined> {
  const [row] = await db.query<{ key: string }[]>(
    `SELECT own.key FROM mounts own JOIN mounts other ON other.site <> own.site
       AND (starts_with(own.outside || '/', other.outside || '/') OR starts_with(other.outside || '/', own.outside || '/'))
     WHERE own.site = $1 ORDER BY own.key LIMIT 1`,
    [site],
  );
  return row?.key;
}

async function specs(db: Transaction, sql: string, site: string): Promise<Mount[]> {
  return (await db.query<{ spec: Buffer }[]>(sql, [site])).map(({ spec }) => fromBinary(MountSchema, spec));
}
