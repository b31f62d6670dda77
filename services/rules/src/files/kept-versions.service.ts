import { Injectable } from '@nestjs/common';
import type { Event } from '@quayside/contracts/events/v1/event';
import { Database, type Transaction } from '@quayside/database';
import { hasCode } from '@quayside/errors';
import { Loops } from '@quayside/service';
import { SiteFiles } from './site-files.service.ts';

const BATCH = 200;

/** Every kept copy that this service is told of is listed here, until it has been released. */
@Injectable()
export class KeptVersions {
  constructor(
    private readonly database: Database,
    private readonly files: SiteFiles,
    loops: Loops,
  ) {
    loops.every('Releasing kept copies', 1000, (signal) => this.releaseUnneeded(signal));
  }

  /** Each version stays for as long as a run of its event is unfinished or has failed. */
  async keep(tx: Transaction, versions: { event: Event; versionId?: string }[]): Promise<void> {
    const rows = versions.flatMap(({ event, versionId }) =>
      versionId ? [{ site: event.site, version_id: versionId, event_id: event.id }] : [],
    );
    if (rows.length === 0) return;
    await tx.query(
      'INSERT INTO kept_versions SELECT * FROM jsonb_populate_recordset(NULL::kept_versions, $1) ON CONFLICT DO NOTHING',
      [JSON.stringify(rows)],
    );
  }

  /** One site's broken storage does not hold up the others. */
  private async releaseUnneeded(signal: AbortSignal): Promise<void> {
    const failures = new Map<string, unknown>();
    while (!signal.aborted) {
      const rows = await this.database.query<{ site: string; version_id: string }>(
        `SELECT site, version_id FROM kept_versions AS kept
         WHERE site <> ALL ($2)
           AND NOT EXISTS (SELECT FROM runs WHERE event_id = kept.event_id AND status NOT IN ('succeeded', 'skipped'))
         LIMIT $1`,
        [BATCH, [...failures.keys()]],
      );
      for (const [site, ofSite] of Map.groupBy(rows, (row) => row.site)) {
        const ids = ofSite.map((row) => row.version_id);
        await this.release(site, ids, signal).catch((error: unknown) => failures.set(site, error));
      }
      if (rows.length < BATCH) break;
    }
    if (failures.size > 0) throw new AggregateError(failures.values());
  }

  private async release(site: string, ids: string[], signal: AbortSignal): Promise<void> {
    try {
      const files = this.files.of({ site, signal });
      for (const id of ids) await files.releaseVersion(id);
    } catch (error) {
      // The site has been deleted.
      if (!hasCode(error, 'notFound')) throw error;
    }
    await this.database.query('DELETE FROM kept_versions WHERE site = $1 AND version_id = ANY ($2)', [site, ids]);
  }
}
