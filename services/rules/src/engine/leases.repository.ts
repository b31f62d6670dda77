import { randomUUID } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import type { EventInit } from '@quayside/contracts';
import { Database, type Transaction } from '@quayside/database';
import { QuaysideError } from '@quayside/errors';
import { Outbox } from '@quayside/events';
import { KeptVersions } from '../files/kept-versions.service.ts';
import type { Progress } from '../runs/progress.ts';
import { RunOrigin, type RunRow, type RunState } from '../runs/run-row.ts';

export const LEASE_MS = 6000;

/** A worker's hold on a run. */
export interface Lease {
  readonly token: string;
  readonly run: RunOrigin;
  readonly progress: Progress;
  readonly resource?: string;
}

/** What is written together with a run's progress. */
export interface Checkpoint {
  readonly events?: EventInit[];
  /** Gives the run up: for a while, or for good. */
  readonly leave?: { status: Exclude<RunState, 'running'>; error?: string; forMs?: number; resource?: string };
  /** Takes a name, or with null lets go of it. */
  readonly reservation?: string | null;
  readonly keepVersion?: string;
  readonly skipLaterRules?: boolean;
}

export function lostLease(): QuaysideError {
  return new QuaysideError('cancelled', 'The worker has lost its lease to another');
}

/** The queue of runs. Its times are the database's, so the clocks of replicas need not agree. */
@Injectable()
export class Leases {
  constructor(
    private readonly database: Database,
    private readonly outbox: Outbox,
    private readonly versions: KeptVersions,
  ) {}

  /** Takes the oldest run that is due and first in its lane. */
  async take(except: { runs: string[]; resources: string[] }): Promise<Lease | undefined> {
    const token = randomUUID();
    const [row] = await this.database.query<RunRow>(
      `WITH taken AS (
         UPDATE runs SET status = 'running', lease = $1, due_at = now() + $2 * interval '1 ms'
         WHERE id = (
           SELECT id FROM runs AS run
           WHERE finished_at IS NULL AND due_at <= now() AND id <> ALL ($3) AND coalesce(resource, '') <> ALL ($4)
             AND turn = (SELECT min(turn) FROM runs WHERE lane = run.lane AND finished_at IS NULL)
           ORDER BY turn LIMIT 1 FOR UPDATE SKIP LOCKED)
         RETURNING *)
       SELECT * FROM taken`,
      [token, LEASE_MS, except.runs, except.resources],
    );
    return row && { token, run: new RunOrigin(row), progress: row.progress, resource: row.resource ?? undefined };
  }

  /** Gives the tokens that still hold. */
  async renew(leases: Lease[]): Promise<Set<string>> {
    const rows = await this.database.query<{ lease: string }>(
      `WITH renewed AS (
         UPDATE runs SET due_at = now() + $3 * interval '1 ms' WHERE id = ANY ($1) AND lease = ANY ($2) RETURNING lease)
       SELECT * FROM renewed`,
      [leases.map(({ run }) => run.id), leases.map(({ token }) => token), LEASE_MS],
    );
    return new Set(rows.map(({ lease }) => lease));
  }

  /** Lets another worker go on at once from the last checkpoint. */
  async giveBack({ run, token }: Lease): Promise<void> {
    await this.database.query(
      `UPDATE runs SET status = 'queued', lease = NULL, due_at = now() WHERE id = $1 AND lease = $2`,
      [run.id, token],
    );
  }

  /** Writes everything or, if the lease has passed to another worker, nothing. */
  commit({ run, token, progress }: Lease, checkpoint: Checkpoint = {}): Promise<void> {
    const { events = [], leave, reservation, keepVersion, skipLaterRules } = checkpoint;
    return this.database.transaction(async (tx) => {
      const [, updated] = await tx.query<[unknown, number]>(
        `UPDATE runs SET progress = $3, reservation = CASE WHEN $4 THEN $5 ELSE reservation END
         WHERE id = $1 AND lease = $2`,
        [run.id, token, progress, reservation !== undefined, reservation],
      );
      if (updated === 0) throw lostLease();
      if (leave) await this.leave(tx, run, leave);
      await this.versions.keep(tx, [{ event: run.event, versionId: keepVersion }]);
      await this.outbox.add(tx, ...events.map((event) => run.tell(event)));
      if (skipLaterRules) await this.skipLaterRules(tx, run);
    });
  }

  async count(status: RunState): Promise<number> {
    const [row] = await this.database.query<{ count: string }>('SELECT count(*) FROM runs WHERE status = $1', [status]);
    return Number(row?.count);
  }

  private async leave(tx: Transaction, run: RunOrigin, leave: NonNullable<Checkpoint['leave']>): Promise<void> {
    await tx.query(
      `UPDATE runs SET status = $2, error = $3, due_at = now() + $4 * interval '1 ms', resource = $5, lease = NULL,
         finished_at = CASE WHEN $2 NOT IN ('queued', 'waiting') THEN now() END
       WHERE id = $1`,
      [run.id, leave.status, leave.error ?? '', leave.forMs ?? 0, leave.resource],
    );
  }

  private async skipLaterRules(tx: Transaction, run: RunOrigin): Promise<void> {
    const message = `The rule "${run.rule.name}" stopped the later rules`;
    const [skipped] = await tx.query<[RunRow[]]>(
      `UPDATE runs SET status = 'skipped', error = $3, finished_at = now()
       WHERE event_id = $2 AND sequence > (SELECT sequence FROM runs WHERE id = $1)
         AND status = 'queued' AND progress->'started' IS NULL
       RETURNING *`,
      [run.id, run.event.id, message],
    );
    await this.outbox.add(tx, ...skipped.map((row) => new RunOrigin(row).tell({ type: 'run.skipped', message })));
  }
}
