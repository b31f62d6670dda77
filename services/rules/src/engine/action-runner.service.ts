import { Injectable } from '@nestjs/common';
import { stableId, type EventInit } from '@quayside/contracts';
import type { Step } from '@quayside/contracts/rules/v1/rules';
import { isUniqueViolation } from '@quayside/database';
import { hasCode, QuaysideError } from '@quayside/errors';
import { toQuaysideError } from '@quayside/rpc';
import { Clock, Logger, Metrics } from '@quayside/service';
import { RemoteError } from '@quayside/transfer';
import type { Attempt, Outcome, RetryPolicy } from '../actions/action.ts';
import { Actions } from '../actions/actions.service.ts';
import { fileOf, type Context } from '../language/context.ts';
import { oneLine } from '../language/templates.ts';
import type { StepRecord } from '../runs/progress.ts';
import { Leases, type Checkpoint, type Lease } from './leases.repository.ts';

const OUTAGE_PAUSE_MS = 1000;

/** A run in a worker's hands. */
export interface Job {
  readonly lease: Lease;
  readonly signal: AbortSignal;
  /** Swaps the resource that the worker holds for another, or for none. False if that one is fully in use. */
  use(resource: string | undefined): boolean;
}

export function isOurOutage(error: unknown): error is QuaysideError {
  return hasCode(error, 'unavailable') && !(error instanceof RemoteError);
}

export function waitOut(outage: QuaysideError, resource?: string): Checkpoint {
  return { leave: { status: 'waiting', error: oneLine(outage.message), forMs: OUTAGE_PAUSE_MS, resource } };
}

/** Makes one attempt at an action, and commits what came of it. */
@Injectable()
export class ActionRunner {
  private readonly durations: ReturnType<Metrics['histogram']>;

  constructor(
    private readonly actions: Actions,
    private readonly leases: Leases,
    private readonly clock: Clock,
    private readonly logger: Logger,
    metrics: Metrics,
  ) {
    this.durations = metrics.histogram<string>('action_seconds', 'Time taken by an attempt', ['action', 'outcome']);
  }

  /** False if the run has left the worker, to wait. */
  async attempt(job: Job, statement: Step['statement'], record: StepRecord, context: Context): Promise<boolean> {
    const action = this.actions.of(statement);
    const kind = action.resource?.(statement.value);
    const resource = kind && `${context.event.site}/${kind}`;
    if (!job.use(resource)) {
      await this.leases.commit(job.lease, { leave: { status: 'queued', resource } });
      return false;
    }

    const attempt = this.prepare(job, record, context);
    const stopTimer = this.durations.startTimer({ action: record.action });
    let checkpoint: Checkpoint;
    try {
      checkpoint = this.succeeded(record, await action.run(statement.value, attempt));
      stopTimer({ outcome: 'succeeded' });
    } catch (error) {
      if (job.signal.aborted || hasCode(error, 'cancelled')) throw error;
      stopTimer({ outcome: isOurOutage(error) ? 'postponed' : 'failed' });
      checkpoint = isOurOutage(error)
        ? waitOut(error, resource)
        : this.failed(record, error, attempt, action.retryPolicy?.(statement.value), resource);
    }
    const { path } = fileOf(context);
    const events = checkpoint.events?.map((event) => ({ run: attempt.run, file: { path }, ...event }) as EventInit);
    await this.leases.commit(job.lease, { ...checkpoint, events });
    return !checkpoint.leave;
  }

  private prepare({ lease, signal }: Job, record: StepRecord, context: Context): Attempt {
    const { run } = lease;
    const { path, versionId = '' } = fileOf(context);
    const save = async (memo: unknown, reservation: string | null): Promise<void> => {
      const steps = lease.progress.steps.map((each) => (each === record ? { ...record, memo } : each));
      try {
        await this.leases.commit({ ...lease, progress: { ...lease.progress, steps } }, { reservation });
      } catch (error) {
        // Nothing was written, or it is not known. Either way the action must not act on this memo.
        if (isUniqueViolation(error) || hasCode(error, 'cancelled')) throw error;
        throw new QuaysideError('cancelled', 'The checkpoint could not be saved', { cause: error });
      }
      record.memo = memo;
    };
    return {
      id: stableId(run.id, record.step, record.round, path, versionId),
      site: run.event.site,
      actor: run.event.actor,
      traceId: run.traceId,
      run: run.detail({ step: record.step, action: record.action, attempt: record.attempts + 1 }),
      context,
      signal,
      round: lease.progress.round,
      memo: record.memo,
      save: (memo) => save(memo, null),
      reserve: (name, memo) =>
        save(memo, stableId(name)).then(
          () => true,
          (error: unknown) => (isUniqueViolation(error) ? false : Promise.reject(error)),
        ),
    };
  }

  private succeeded(record: StepRecord, { events = [], versionId, ...outcome }: Outcome): Checkpoint {
    const message = oneLine(outcome.message);
    Object.assign(record, outcome, { message, memo: undefined });
    record.status = 'succeeded';
    record.attempts += 1;
    record.finishedAt = this.clock.now();
    return {
      events: [...events, { type: 'action.succeeded', message }],
      reservation: null,
      keepVersion: versionId,
      skipLaterRules: outcome.stopsLaterRules,
    };
  }

  private failed(
    record: StepRecord,
    error: unknown,
    attempt: Attempt,
    policy?: RetryPolicy,
    resource?: string,
  ): Checkpoint {
    const { code: reason, message: cause } = toQuaysideError(error);
    const message = oneLine(cause);
    const fields = { site: attempt.site, rule: attempt.run.rule, run: attempt.run.id, step: record.step, error };
    record.message = message;
    record.attempts += 1;
    const isPermanent =
      error instanceof RemoteError ? error.permanent : hasCode(error, 'invalid', 'notFound', 'alreadyExists');
    if (policy && !isPermanent && record.attempts - (record.earlierAttempts ?? 0) <= policy.retries) {
      this.logger.info('An action failed, and will be tried again', fields);
      const leave = { status: 'waiting', error: message, forMs: policy.delayMs, resource } as const;
      return { events: [{ type: 'action.retrying', reason, message }], leave };
    }
    this.logger.warn('An action failed', fields);
    record.status = 'failed';
    record.finishedAt = this.clock.now();
    return { events: [{ type: 'action.failed', reason, message }], reservation: null };
  }
}
