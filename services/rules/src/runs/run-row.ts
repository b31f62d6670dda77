import { create, fromBinary } from '@bufbuild/protobuf';
import type { EventInit } from '@quayside/contracts';
import { EventSchema, RunDetailSchema, type Event, type RunDetail } from '@quayside/contracts/events/v1/event';
import { RuleSchema, type Rule } from '@quayside/contracts/rules/v1/rules';
import type { Progress } from './progress.ts';

export type RunState = 'queued' | 'running' | 'waiting' | 'succeeded' | 'failed' | 'skipped';

export interface RunRow {
  readonly id: string;
  readonly sequence: string;
  readonly rule: Buffer;
  readonly event: Buffer;
  readonly event_id: string;
  readonly status: RunState;
  readonly progress: Progress;
  readonly error: string;
  readonly due_at: Date;
  readonly resource: string | null;
  readonly created_at: Date;
  readonly finished_at: Date | null;
}

/** What never changes about a run. */
export class RunOrigin {
  readonly id: string;
  readonly rule: Rule;
  readonly event: Event;

  constructor(row: Pick<RunRow, 'id' | 'rule' | 'event'>) {
    this.id = row.id;
    this.rule = fromBinary(RuleSchema, row.rule);
    this.event = fromBinary(EventSchema, row.event);
  }

  get traceId(): string {
    return this.event.traceId || this.event.id;
  }

  detail(step: { step?: string; action?: string; attempt?: number } = {}): RunDetail {
    return create(RunDetailSchema, { id: this.id, rule: this.rule.name, ...step });
  }

  /** An event of this run, on the trace of the event that fired it. */
  tell(init: EventInit): EventInit {
    const { site, actor, file } = this.event;
    return { site, actor, traceId: this.traceId, run: this.detail(), file: { path: file?.path }, ...init } as EventInit;
  }
}
