import { fromBinary, toBinary } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { millisecondsOf } from '@quayside/contracts';
import { SiteSchema } from '@quayside/contracts/admin/v1/sites';
import { RefreshSchema, type Refresh } from '@quayside/contracts/auth/v1/auth_managers';
import type { Actor } from '@quayside/contracts/events/v1/event';
import { Database, type Transaction } from '@quayside/database';
import { Outbox } from '@quayside/events';
import { Loops, type Loop } from '@quayside/service';
import { Directories } from '../managers/directories.service.ts';
import { Refresher } from './refresher.service.ts';

const POLL_MS = 2000;
/** Each holds a connection to the database while it works. A slow directory takes up one. */
const WORKERS = 2;
/** A request stands until a refresh that began after it has ended, so a crash loses none. */
const PENDING = `coalesce(requested_at > coalesce(started_at, '-infinity'), false)`;

/** Runs the refreshes that are asked for or fall due, each on one replica. */
@Injectable()
export class Refreshes {
  private readonly workers: Loop[];

  constructor(
    private readonly directories: Directories,
    private readonly refresher: Refresher,
    private readonly database: Database,
    private readonly outbox: Outbox,
    loops: Loops,
  ) {
    this.workers = Array.from({ length: WORKERS }, () =>
      loops.every('Refreshing users', POLL_MS, (signal) => this.runDue(signal)),
    );
  }

  async request(site: string, actor: Actor): Promise<void> {
    await this.database.transaction(async (tx) => {
      await tx.query(
        `INSERT INTO user_refreshes (site, requested_at) VALUES ($1, now())
         ON CONFLICT (site) DO UPDATE SET requested_at = now()`,
        [site],
      );
      await this.outbox.add(tx, { type: 'authManager.refreshRequested', site, actor });
    });
    for (const worker of this.workers) worker.wake();
  }

  async stateOf(site: string): Promise<{ pending: boolean; refresh?: Refresh }> {
    const [state] = await this.database.query<{ pending: boolean; report: Buffer | null }>(
      `SELECT ${PENDING} AS pending, report FROM user_refreshes WHERE site = $1`,
      [site],
    );
    return {
      pending: state?.pending ?? false,
      refresh: state?.report ? fromBinary(RefreshSchema, state.report) : undefined,
    };
  }

  private async runDue(signal: AbortSignal): Promise<void> {
    for (const { site } of await this.database.use((manager) => due(manager))) {
      await this.database.alone(`refresh/${site}`, async (connection) => {
        const [still] = await due(connection, site);
        const directory = still && (await this.directories.of(site));
        if (directory)
          await this.record(connection, site, still.now, await this.refresher.all(directory, still.now, signal));
      });
    }
  }

  private record(connection: Transaction, site: string, startedAt: Date, report: Refresh): Promise<void> {
    const { found, added, changed, gone, skipped, error } = report;
    const counts = `${found} found, ${added} added, ${changed} changed, ${gone} gone, ${skipped} skipped`;
    return this.database.transaction(async (tx) => {
      await tx.query(
        `INSERT INTO user_refreshes (site, started_at, report) SELECT site, $2, $3 FROM site_copies WHERE site = $1
         ON CONFLICT (site) DO UPDATE SET started_at = $2, report = $3`,
        [site, startedAt, Buffer.from(toBinary(RefreshSchema, report))],
      );
      const type = error ? 'authManager.refreshFailed' : 'authManager.refreshed';
      await this.outbox.add(tx, { type, site, message: error ? `${error} (${counts})` : counts });
    }, connection);
  }
}

async function due(manager: Transaction, only?: string): Promise<{ site: string; now: Date }[]> {
  const sites = await manager.query<{ site: string; spec: Buffer; pending: boolean; last: Date | null; now: Date }[]>(
    `SELECT site, spec, ${PENDING} AS pending, started_at AS last, now() FROM site_copies LEFT JOIN user_refreshes USING (site)
     WHERE sealed_realm IS NOT NULL AND site = coalesce($1, site) ORDER BY started_at NULLS FIRST`,
    [only],
  );
  return sites.filter(({ spec, pending, last, now }) => {
    const { authManager } = fromBinary(SiteSchema, spec);
    const every = millisecondsOf(authManager?.refreshEvery) || Infinity;
    return authManager && (pending || (last?.getTime() ?? 0) + every <= now.getTime());
  });
}
