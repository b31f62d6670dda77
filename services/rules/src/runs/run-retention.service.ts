import { Injectable } from '@nestjs/common';
import { Database } from '@quayside/database';
import { Loops, Settings } from '@quayside/service';

const HOUR_MS = 3_600_000;

/** Forgets old runs; the audit trail keeps their story. A failure stays until somebody retries or deletes it. */
@Injectable()
export class RunRetention {
  constructor(database: Database, settings: Settings, loops: Loops) {
    const days = settings.integer('KEEP_RUNS_DAYS', 30);
    loops.every('Forgetting old runs', HOUR_MS, async () => {
      await database.query(
        `DELETE FROM runs AS old WHERE finished_at < now() - $1 * interval '1 day'
         AND NOT EXISTS (SELECT FROM runs WHERE event_id = old.event_id AND status NOT IN ('succeeded', 'skipped'))`,
        [days],
      );
    });
  }
}
