import type { Rule, Step } from '@quayside/contracts/rules/v1/rules';
import type { Account, RunFile } from '../language/context.ts';

/** A run's checkpoint. It is stored as JSON, so a field can be added but never renamed. */
export interface Progress {
  started?: boolean;
  /** How often an administrator has taken the run up again. */
  round: number;
  account?: Account;
  /** In the order in which they began. */
  steps: StepRecord[];
}

export interface StepRecord {
  /** Such as "steps[0].then[1]". */
  readonly step: string;
  readonly action: string;
  /** The run's round when the step began. */
  readonly round: number;
  readonly startedAt: number;
  status: 'unfinished' | 'succeeded' | 'failed';
  /** Those that ended. One that a crash cut off does not count. */
  attempts: number;
  /** How many of them were in earlier rounds. */
  earlierAttempts?: number;
  finishedAt?: number;
  message: string;
  memo?: unknown;
  branch?: 'then' | 'else';
  output?: RunFile;
  stopsRule?: boolean;
  stopsLaterRules?: boolean;
}

/** Where a run stands. */
export interface Position {
  /** Undefined at the end. */
  next?: { readonly at: string; readonly step: Step };
  output?: RunFile;
  readonly failures: StepRecord[];
}

/** Follows the rule through its records, up to the first step that has not ended. */
export function positionOf(rule: Rule, progress: Progress): Position {
  const records = new Map(progress.steps.map((record) => [record.step, record]));
  const position: Position = { failures: [] };
  const passes = (steps: Step[], list: string): boolean =>
    steps.every((step, index) => {
      if (step.enabled === false) return true;
      const at = `${list}[${index}]`;
      const record = records.get(at);
      if (!record || record.status === 'unfinished') {
        position.next = { at, step };
        return false;
      }
      if (record.branch) return passes(step[record.branch], `${at}.${record.branch}`);
      if (record.status === 'failed') {
        position.failures.push(record);
        return passes(step.onFailure, `${at}.onFailure`);
      }
      position.output = record.output ?? position.output;
      return !record.stopsRule;
    });
  passes(rule.steps, 'steps');
  return position;
}

/**
 * The checkpoint from which a failed run goes again. Its failed actions are unfinished once more, and their failure
 * sections are forgotten. Actions that succeeded stay done.
 */
export function reopened(progress: Progress): Progress {
  const failed = progress.steps.filter(({ status }) => status === 'failed');
  const firstFailure = progress.steps.findIndex(({ status }) => status === 'failed');
  const isKept = ({ step, branch }: StepRecord, index: number): boolean => {
    if (step.includes('.onFailure')) return false;
    // A later condition may have seen the file as the failure left it.
    return !branch || index < firstFailure || failed.some((each) => each.step.startsWith(`${step}.`));
  };
  const reopen = (record: StepRecord): StepRecord =>
    record.status === 'failed'
      ? { ...record, status: 'unfinished', earlierAttempts: record.attempts, finishedAt: undefined }
      : record;
  return { ...progress, round: progress.round + 1, steps: progress.steps.filter(isKept).map(reopen) };
}
