import { Injectable } from '@nestjs/common';
import { pageOf, readPageRequest } from '@quayside/contracts';
import type { Actor } from '@quayside/contracts/events/v1/event';
import type { ListRunsRequest, Run } from '@quayside/contracts/rules/v1/runs';
import { Database, type Transaction } from '@quayside/database';
import { QuaysideError } from '@quayside/errors';
import { Outbox, Signals } from '@quayside/events';
import { foldName } from '@quayside/resources';
import { reopened } from './progress.ts';
import { RunOrigin, type RunRow } from './run-row.ts';
import { presentRun, RUN_STATUSES } from './run.presenter.ts';

const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i;

/** At the back of its lane, so that it never works beside a newer run for the same path. */
const REQUEUE = `status = 'queued', error = '', finished_at = NULL, due_at = now(), turn = nextval('run_turns')`;

@Injectable()
export class Runs {
  constructor(
    private readonly database: Database,
    private readonly outbox: Outbox,
    private readonly signals: Signals,
  ) {}

  async list(request: ListRunsRequest): Promise<{ runs: Run[]; nextPageToken: string }> {
    const { size, after = null } = readPageRequest(request, /^\d{1,18}$/);
    const [status = ''] = Object.entries(RUN_STATUSES).find(([, each]) => each === request.status) ?? [];
    const rows = await this.database.query<RunRow>(
      `SELECT * FROM runs
       WHERE ($1 = '' OR site = $1) AND ($2 = '' OR rule_key = $2) AND ($3 = '' OR status = $3)
         AND ($4::bigint IS NULL OR sequence < $4)
       ORDER BY sequence DESC LIMIT $5`,
      [request.site, foldName(request.rule), status, after, size + 1],
    );
    const { items, nextPageToken } = pageOf(rows, size, (row) => row.sequence);
    return { runs: items.map((row) => ({ ...presentRun(row), steps: [] })), nextPageToken };
  }

  get(id: string): Promise<Run> {
    return this.database.use(async (manager) => presentRun(await this.require(manager, id)));
  }

  retry(id: string, actor: Actor): Promise<Run> {
    return this.database.transaction(async (tx) => {
      const row = await this.require(tx, id, 'FOR UPDATE');
      if (row.status === 'failed') await this.reopen(tx, row);
      else if (row.status === 'waiting') await tx.query('UPDATE runs SET due_at = now() WHERE id = $1', [id]);
      else
        throw new QuaysideError(
          'conflict',
          `Only a failed or waiting run can be retried; this one's status is "${row.status}"`,
        );
      await this.outbox.add(tx, new RunOrigin(row).tell({ type: 'run.retried', actor }));
      this.database.afterCommit(tx, () => this.signals.send('runs'));
      return presentRun(await this.require(tx, id));
    });
  }

  delete(id: string, actor: Actor): Promise<void> {
    return this.database.transaction(async (tx) => {
      const row = await this.require(tx, id, 'FOR UPDATE');
      if (!row.finished_at) throw new QuaysideError('conflict', 'A run cannot be deleted before it has ended');
      await tx.query('DELETE FROM runs WHERE id = $1', [id]);
      await this.outbox.add(tx, new RunOrigin(row).tell({ type: 'run.deleted', actor }));
    });
  }

  private async reopen(tx: Transaction, row: RunRow): Promise<void> {
    const progress = reopened(row.progress);
    await tx.query(`UPDATE runs SET ${REQUEUE}, progress = $2 WHERE id = $1`, [row.id, progress]);
    const stops = ({ steps }: RunRow['progress']): boolean => steps.some((step) => step.stopsLaterRules);
    if (!stops(row.progress) || stops(progress)) return;
    // Only the failure kept the later rules from running.
    const skipped = await tx.query<{ id: string }[]>(
      `SELECT id FROM runs WHERE event_id = $1 AND sequence > $2 AND status = 'skipped' ORDER BY sequence`,
      [row.event_id, row.sequence],
    );
    for (const { id } of skipped) await tx.query(`UPDATE runs SET ${REQUEUE} WHERE id = $1`, [id]);
  }

  private async require(manager: Transaction, id: string, lock: 'FOR UPDATE' | '' = ''): Promise<RunRow> {
    const [row] = UUID.test(id) ? await manager.query<RunRow[]>(`SELECT * FROM runs WHERE id = $1 ${lock}`, [id]) : [];
    if (!row) throw new QuaysideError('notFound', `There is no run "${id}"`);
    return row;
  }
}
