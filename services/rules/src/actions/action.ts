import type { EventInit } from '@quayside/contracts';
import type { Actor, RunDetail } from '@quayside/contracts/events/v1/event';
import type { Violation } from '@quayside/errors';
import type { Context, RunFile } from '../language/context.ts';

/** One attempt at one step of a run. */
export interface Attempt<Memo = unknown> {
  /** A UUID that is the same at each attempt, and so lets a repeated action leave one result. */
  readonly id: string;
  readonly site: string;
  readonly actor?: Actor;
  readonly traceId: string;
  readonly run: RunDetail;
  readonly context: Context;
  /** The service is stopping, or another worker has taken the run over. */
  readonly signal: AbortSignal;
  /** How often an administrator has retried the run after it failed. */
  readonly round: number;
  /** What an earlier attempt saved. */
  readonly memo: Memo | undefined;
  save(this: void, memo: Memo | undefined): Promise<void>;
  /** Saves the memo and holds a name until the step ends. False, with nothing saved, if another run holds that name. */
  reserve(this: void, name: string, memo: Memo): Promise<boolean>;
}

export interface Outcome {
  /** What was done, for people. */
  readonly message: string;
  /** A new file, which the rest of the run works on. */
  readonly output?: RunFile;
  /** A kept copy that the action made. It is released with those of the event. */
  readonly versionId?: string;
  /** They commit with the step's checkpoint, and get the run's trace. */
  readonly events?: EventInit[];
  readonly stopsRule?: boolean;
  readonly stopsLaterRules?: boolean;
}

export interface RetryPolicy {
  readonly retries: number;
  readonly delayMs: number;
}

/** One kind of action. `Settings` is its field in the Step message. */
export interface Action<Settings, Memo = unknown> {
  readonly needsFile: boolean;
  /** The fields in which variables are expanded. */
  templates?(settings: Settings): Record<string, string>;
  /** Mistakes that the field rules in proto/ cannot express. Fields are relative to the action. */
  check?(settings: Settings): Iterable<Violation>;
  /** Names a scarce thing, which only a few runs may use at once. */
  resource?(settings: Settings): string | undefined;
  /** Without this, the first failure is final. */
  retryPolicy?(settings: Settings): RetryPolicy;
  /** May be cut off at any line and run again. `unavailable` from a part of Quayside is waited out, and is no failure. */
  run(settings: Settings, attempt: Attempt<Memo>): Promise<Outcome> | Outcome;
}
