import { promisify } from 'node:util';
import { gunzip } from 'node:zlib';
import type { BackupPart } from '@quayside/contracts/api/v1/backup_parts';
import type { Transaction } from '@quayside/database';
import { QuaysideError } from '@quayside/errors';
import type { MigrationInterface, QueryRunner } from 'typeorm';
import type { BackupPlan } from './plan.ts';
import { quoted, tablesOf } from './tables.ts';

export const STAGING = 'pg_temp';
const MAX_BATCH_BYTES = 256 * 1024 * 1024;

/** A service's migrations in the order in which they run, which the time at the end of each name gives. */
export function migrationsOf(tx: Transaction): (MigrationInterface & { name: string })[] {
  const migrations = tx.dataSource.migrations as (MigrationInterface & { name: string })[];
  return migrations.toSorted((a, b) => Number(a.name.slice(-13)) - Number(b.name.slice(-13)));
}

/**
 * Puts a part into temporary tables as they were when it was made, then runs the later migrations on them. That is how
 * an archive of any earlier release comes to fit today's tables. The search path is left at the temporary tables.
 */
export async function stage(tx: Transaction, plan: BackupPlan, part: BackupPart): Promise<void> {
  const migrations = migrationsOf(tx);
  if (part.migrations.some((name) => !migrations.some((known) => known.name === name))) {
    throw new QuaysideError('invalid', 'This archive was made by a later release of Quayside; upgrade to restore it');
  }
  // A temporary schema can hold no unlogged table.
  const runner = Object.assign(Object.create(tx.queryRunner as QueryRunner) as QueryRunner, {
    query: (sql: string, parameters?: unknown[]) => tx.query(sql.replaceAll('UNLOGGED TABLE', 'TABLE'), parameters),
  });
  const migrate = async (wereRun: boolean): Promise<void> => {
    for (const migration of migrations.filter(({ name }) => part.migrations.includes(name) === wereRun)) {
      await migration.up(runner);
    }
  };
  await tx.query(`SET LOCAL search_path = ${STAGING}`);
  await migrate(true);
  for (const { name } of await tablesOf(tx, plan)) {
    const table = `${STAGING}.${quoted(name)}`;
    const { columns } = await storedColumnsOf(tx, table);
    for (const batch of part.tables.find((each) => each.name === name)?.batches ?? []) {
      const rows = await promisify(gunzip)(batch, { maxOutputLength: MAX_BATCH_BYTES });
      await tx.query(
        `INSERT INTO ${table} (${columns}) OVERRIDING SYSTEM VALUE
         SELECT ${columns} FROM json_populate_recordset(NULL::${table}, $1)`,
        [rows.toString()],
      );
    }
    // Nothing else gathers statistics on a temporary table, and the joins that follow need them.
    await tx.query(`ANALYZE ${table}`);
  }
  await migrate(false);
}

async function storedColumnsOf(tx: Transaction, table: string): Promise<{ columns: string }> {
  const [found] = await tx.query<[{ columns: string }]>(
    `SELECT string_agg(quote_ident(attname), ', ') AS columns FROM pg_attribute
     WHERE attrelid = $1::regclass AND attnum > 0 AND NOT attisdropped AND attgenerated = ''`,
    [table],
  );
  return found;
}
