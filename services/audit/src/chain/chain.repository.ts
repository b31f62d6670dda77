import type { Transaction } from '@quayside/database';
import type { Head, Link } from './links.ts';

export type StoredLink = Link & { readonly mac: Buffer };

/** PostgreSQL's bigint arrives as text. */
type Row<Shape> = Omit<Shape, 'sequence'> & { readonly sequence: string };

export async function readHead(manager: Transaction): Promise<Head | undefined> {
  const [row] = await manager.query<Row<Head>[]>('SELECT sealed_key AS "sealedKey", sequence, mac, seal FROM head');
  return row && { ...row, sequence: BigInt(row.sequence) };
}

export async function writeHead(tx: Transaction, { sealedKey, sequence, mac, seal }: Head): Promise<void> {
  await tx.query(
    `INSERT INTO head (sealed_key, sequence, mac, seal) VALUES ($1, $2, $3, $4)
     ON CONFLICT (only_row) DO UPDATE SET sequence = $2, mac = $3, seal = $4`,
    [sealedKey, sequence, mac, seal],
  );
}

export async function lastSequence(manager: Transaction): Promise<bigint> {
  const [row] = await manager.query<{ last: string | null }[]>('SELECT max(sequence) AS last FROM records');
  return BigInt(row?.last ?? 0);
}

export async function countUpTo(manager: Transaction, last: bigint): Promise<number> {
  const [row] = await manager.query<{ count: string }[]>(
    'SELECT count(*) FROM records WHERE sequence <= $1 OR sequence IS NULL',
    [last],
  );
  return Number(row?.count);
}

export async function macAt(manager: Transaction, sequence: bigint): Promise<Buffer | undefined> {
  const [row] = await manager.query<{ mac: Buffer }[]>('SELECT mac FROM records WHERE sequence = $1', [sequence]);
  return row?.mac;
}

export async function insertLinks(tx: Transaction, links: StoredLink[]): Promise<void> {
  const rows = links.map((link) => ({
    ...link,
    sequence: String(link.sequence),
    time: new Date(link.time).toISOString(),
    event: `\\x${link.event.toString('hex')}`,
    trace_id: link.traceId,
    previousMac: undefined,
    previous_mac: `\\x${link.previousMac.toString('hex')}`,
    mac: `\\x${link.mac.toString('hex')}`,
  }));
  await tx.query('INSERT INTO records SELECT * FROM json_populate_recordset(NULL::records, $1)', [
    JSON.stringify(rows),
  ]);
}

/** The records up to `last`, in order, a page at a time. */
export async function* linksUpTo(manager: Transaction, last: bigint): AsyncGenerator<StoredLink[]> {
  for (let after: string | null = null; ;) {
    const rows: Row<StoredLink>[] = await manager.query(
      `SELECT sequence, coalesce(event, '') AS event, (extract(epoch FROM time) * 1000)::float8 AS time,
              type, site, login, administrator, trace_id AS "traceId", terms,
              coalesce(previous_mac, '') AS "previousMac", coalesce(mac, '') AS mac
       FROM records WHERE ($1::bigint IS NULL OR sequence > $1) AND sequence <= $2 ORDER BY sequence LIMIT 1000`,
      [after, last],
    );
    after = rows.at(-1)?.sequence ?? null;
    if (after === null) return;
    yield rows.map((row) => ({ ...row, sequence: BigInt(row.sequence) }));
  }
}
