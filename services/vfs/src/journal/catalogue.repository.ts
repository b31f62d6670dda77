import { stableId } from '@quayside/contracts';
import type { Transaction } from '@quayside/database';

/** Where a file came from. It lets a download, rename or deletion name the file's hash without reading the file. */
export interface Provenance {
  readonly sha256: string;
  readonly traceId: string;
}

/** A file that another program wrote or changed has no known hash, and a trace of its own. */
export async function provenanceOf(db: Transaction, site: string, tag: string): Promise<Provenance> {
  const [known] = await db.query<Provenance[]>(
    'SELECT sha256, trace_id AS "traceId" FROM catalogue WHERE site = $1 AND tag = $2',
    [site, tag],
  );
  return known ?? { sha256: '', traceId: stableId(site, tag) };
}

export async function catalogue(tx: Transaction, site: string, tag: string, provenance: Provenance): Promise<void> {
  await tx.query(
    `INSERT INTO catalogue (site, tag, sha256, trace_id) VALUES ($1, $2, $3, $4)
     ON CONFLICT (site, tag) DO UPDATE SET sha256 = $3, trace_id = $4, recorded_at = now()`,
    [site, tag, provenance.sha256, provenance.traceId],
  );
}

export async function uncatalogue(tx: Transaction, site: string, tag: string): Promise<void> {
  if (tag !== '') await tx.query('DELETE FROM catalogue WHERE site = $1 AND tag = $2', [site, tag]);
}

/** For a file that has been encrypted or decrypted, which changes its tag but not its content. */
export async function recatalogue(db: Transaction, site: string, tag: string, newTag: string): Promise<void> {
  if (newTag === tag) return;
  await uncatalogue(db, site, newTag);
  await db.query('UPDATE catalogue SET tag = $3 WHERE site = $1 AND tag = $2', [site, tag, newTag]);
}

/** Nothing tells of the files that other programs take away, so old rows go by age. */
export async function forgetOldProvenance(db: Transaction): Promise<void> {
  await db.query(`DELETE FROM catalogue WHERE recorded_at < now() - interval '400 days'`);
}
