import { Injectable } from '@nestjs/common';
import type { Step } from '@quayside/contracts/rules/v1/rules';
import { Clock, Metrics } from '@quayside/service';
import { areMet } from '../language/conditions.ts';
import type { Context } from '../language/context.ts';
import { positionOf, type StepRecord } from '../runs/progress.ts';
import { Accounts } from './accounts.service.ts';
import { ActionRunner, isOurOutage, waitOut, type Job } from './action-runner.service.ts';
import { Leases, type Lease } from './leases.repository.ts';

/** Takes a run from its checkpoint to its end, or to where it has to wait. */
@Injectable()
export class Runner {
  private readonly finished: ReturnType<Metrics['counter']>;

  constructor(
    private readonly leases: Leases,
    private readonly actions: ActionRunner,
    private readonly accounts: Accounts,
    private readonly clock: Clock,
    metrics: Metrics,
  ) {
    this.finished = metrics.counter<string>('runs_total', 'Runs that have ended', ['status']);
  }

  async advance(job: Job): Promise<void> {
    const { lease, signal } = job;
    const { run, progress } = lease;
    if (!progress.started && !(await this.start(job))) return;
    for (;;) {
      signal.throwIfAborted();
      const { next, output, failures } = positionOf(run.rule, progress);
      if (!next) return this.finish(lease, failures[0]);
      const failure = failures.at(-1)?.message;
      const context: Context = { rule: run.rule.name, event: run.event, account: progress.account, output, failure };
      const record = this.recordOf(lease, next.at, next.step);
      const { statement } = next.step;
      if (statement.case === 'if') this.decide(record, areMet(statement.value, context));
      else if (!(await this.actions.attempt(job, statement, record, context))) return;
    }
  }

  private async start({ lease, signal }: Job): Promise<boolean> {
    try {
      lease.progress.account = await this.accounts.lookUp(lease.run, signal);
    } catch (error) {
      if (!isOurOutage(error)) throw error;
      await this.leases.commit(lease, waitOut(error));
      return false;
    }
    lease.progress.started = true;
    await this.leases.commit(lease, { events: [{ type: 'run.started' }] });
    return true;
  }

  /** A decision is saved with the next checkpoint. Made again after a crash, it comes out the same. */
  private decide(record: StepRecord, met: boolean): void {
    record.branch = met ? 'then' : 'else';
    record.message = met ? 'The conditions are met' : 'The conditions are not met';
    record.status = 'succeeded';
    record.attempts = 1;
    record.finishedAt = this.clock.now();
  }

  private async finish(lease: Lease, failure: StepRecord | undefined): Promise<void> {
    const status = failure ? 'failed' : 'succeeded';
    const error = failure?.message;
    await this.leases.commit(lease, { leave: { status, error }, events: [{ type: `run.${status}`, message: error }] });
    this.finished.inc({ status });
  }

  private recordOf({ progress }: Lease, at: string, step: Step): StepRecord {
    const found = progress.steps.find((record) => record.step === at);
    if (found) return found;
    const begun = { step: at, action: step.statement.case ?? '', round: progress.round, startedAt: this.clock.now() };
    const record: StepRecord = { ...begun, status: 'unfinished', attempts: 0, message: '' };
    progress.steps.push(record);
    return record;
  }
}
