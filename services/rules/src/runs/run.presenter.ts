import { create } from '@bufbuild/protobuf';
import { timestampFromDate, timestampFromMs } from '@bufbuild/protobuf/wkt';
import { RunSchema, RunStatus, StepStatus, type Run } from '@quayside/contracts/rules/v1/runs';
import { RunOrigin, type RunRow, type RunState } from './run-row.ts';

export const RUN_STATUSES: Record<RunState, RunStatus> = {
  queued: RunStatus.QUEUED,
  running: RunStatus.RUNNING,
  waiting: RunStatus.WAITING,
  succeeded: RunStatus.SUCCEEDED,
  failed: RunStatus.FAILED,
  skipped: RunStatus.SKIPPED,
};

const STEP_STATUSES = { unfinished: StepStatus.UNFINISHED, succeeded: StepStatus.SUCCEEDED, failed: StepStatus.FAILED };

export function presentRun(row: RunRow): Run {
  const { id, rule, event, traceId } = new RunOrigin(row);
  return create(RunSchema, {
    id,
    site: event.site,
    rule: rule.name,
    status: RUN_STATUSES[row.status],
    trigger: event.type,
    path: event.file?.path,
    user: event.actor?.user,
    traceId,
    createdAt: timestampFromDate(row.created_at),
    finishedAt: row.finished_at ? timestampFromDate(row.finished_at) : undefined,
    nextAttemptAt: row.status === 'waiting' ? timestampFromDate(row.due_at) : undefined,
    error: row.error,
    steps: row.progress.steps.map(({ step, action, status, attempts, startedAt, finishedAt, message }) => ({
      step,
      action,
      status: STEP_STATUSES[status],
      attempts,
      startedAt: timestampFromMs(startedAt),
      finishedAt: finishedAt === undefined ? undefined : timestampFromMs(finishedAt),
      message,
    })),
  });
}
