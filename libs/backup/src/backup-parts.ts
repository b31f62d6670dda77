import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import { create } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import {
  BackupPartSchema,
  BackupScopeSchema,
  type BackupPart,
  type BackupScope,
} from '@quayside/contracts/api/v1/backup_parts';
import { Database, isUniqueViolation, type Transaction } from '@quayside/database';
import { QuaysideError } from '@quayside/errors';
import { Settings } from '@quayside/service';
import { isMerged, ownersIn, type BackupPlan } from './plan.ts';
import { migrationsOf, stage, STAGING } from './staging.ts';
import { quoted, tablesOf, type Table } from './tables.ts';

const ROWS_IN_A_BATCH = 2000;
const ROLLED_BACK = new Error('A dry run');

export interface Restoration {
  readonly part?: BackupPart;
  readonly scope?: BackupScope;
  readonly withoutFolders: string[];
  readonly dryRun: boolean;
}

/** Copies rows whole, so that IDs, password hashes and sealed secrets come back as they were. */
@Injectable()
export class BackupParts {
  constructor(
    private readonly database: Database,
    private readonly settings: Settings,
  ) {}

  /** The tables as they stood at one moment. */
  read(plan: BackupPlan, scope = create(BackupScopeSchema)): Promise<BackupPart> {
    const { service } = this.settings;
    return this.database.transaction(async (tx) => {
      await tx.query('SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY');
      const tables: { name: string; batches: Buffer[] }[] = [];
      for (const table of await tablesOf(tx, plan)) {
        const batches = await Array.fromAsync(batchesOf(tx, service, table, ownersIn(plan, table.name, scope)));
        tables.push({ name: table.name, batches });
      }
      return create(BackupPartSchema, { service, migrations: migrationsOf(tx).map(({ name }) => name), tables });
    });
  }

  /** A dry run does all of it, `finish` too, and then rolls back. */
  async restore(plan: BackupPlan, request: Restoration, finish?: (tx: Transaction) => Promise<void>): Promise<void> {
    try {
      await this.database.transaction(async (tx) => {
        await this.database.lock(tx, 'restore');
        await this.replaceRows(tx, plan, request);
        await finish?.(tx);
        if (request.dryRun) throw ROLLED_BACK;
      });
    } catch (error) {
      if (error === ROLLED_BACK) return;
      if (!isUniqueViolation(error)) throw error;
      const message = `The archive clashes with what the ${this.settings.service} service holds for something else`;
      throw new QuaysideError('conflict', message, { cause: error });
    }
  }

  private async replaceRows(tx: Transaction, plan: BackupPlan, request: Restoration): Promise<void> {
    const { part = create(BackupPartSchema), scope = create(BackupScopeSchema), withoutFolders } = request;
    const live = this.settings.service;
    const tables = await tablesOf(tx, plan);
    const ownersOf = ({ name }: Table): [string[]] => [ownersIn(plan, name, scope, withoutFolders)];
    for (const site of scope.sites) await plan.replacing?.(tx, site);
    await stage(tx, plan, part);
    for (const table of tables.filter(({ name }) => !isMerged(plan, name)).toReversed()) {
      await passLiveVersions(tx, live, table);
      await tx.query(`DELETE FROM ${live}.${quoted(table.name)} WHERE ${table.ownedIn(live)}`, ownersOf(table));
    }
    for (const table of tables) {
      const [name, columns] = [quoted(table.name), table.columns.map(quoted).join(', ')];
      await tx.query(
        `INSERT INTO ${live}.${name} (${columns}) SELECT ${columns} FROM ${STAGING}.${name}
         WHERE ${table.ownedIn(STAGING)} ${isMerged(plan, table.name) ? 'ON CONFLICT DO NOTHING' : ''}`,
        ownersOf(table),
      );
    }
    // Temporary tables hide the real ones, and would outlive the transaction.
    await tx.query(`DISCARD TEMP; SET LOCAL search_path = ${live}`);
    for (const site of scope.sites) await plan.replaced?.(tx, site);
  }
}

async function* batchesOf(tx: Transaction, schema: string, table: Table, owners: string[]): AsyncGenerator<Buffer> {
  await tx.query(
    `DECLARE backup NO SCROLL CURSOR FOR
     SELECT row_to_json(t.*)::text AS json FROM ${schema}.${quoted(table.name)} t WHERE ${table.ownedIn(schema)}`,
    [owners],
  );
  for (;;) {
    const rows = await tx.query<{ json: string }[]>(`FETCH ${ROWS_IN_A_BATCH} FROM backup`);
    if (rows.length === 0) break;
    yield promisify(gzip)(`[${rows.map(({ json }) => json).join()}]`);
  }
  await tx.query('CLOSE backup');
}

/** A resource's version never goes back, or caches and conditional updates would miss that it was restored. */
async function passLiveVersions(tx: Transaction, live: string, { name, columns }: Table): Promise<void> {
  if (!['site', 'key', 'version'].every((column) => columns.includes(column))) return;
  await tx.query(
    `UPDATE ${STAGING}.${quoted(name)} staged SET version = greatest(staged.version, present.version) + 1
     FROM ${live}.${quoted(name)} present WHERE (present.site, present.key) = (staged.site, staged.key)`,
  );
}
