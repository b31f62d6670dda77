import { randomUUID } from 'node:crypto';
import { create, type MessageInitShape } from '@bufbuild/protobuf';
import { newEvent, type EventInit } from '@quayside/contracts';
import { ActorSchema, FileDetailSchema, RunDetailSchema, type FileDetail } from '@quayside/contracts/events/v1/event';
import type { CommitRequestSchema, JournalService, ReserveRequestSchema } from '@quayside/contracts/vfs/v1/journal';
import { QuaysideError, type ErrorCode } from '@quayside/errors';
import { retryWhileUnavailable, type Client } from '@quayside/rpc';
import { PATIENCE_MS, type LiveView } from './live-view.ts';
import type { Meters } from './meter.ts';

/** Nobody waits for these, so they can outlast a long outage. */
const BACKGROUND_PATIENCE_MS = 3_600_000;
const REFUSAL_PATIENCE_MS = 2000;

export type Change = NonNullable<MessageInitShape<typeof CommitRequestSchema>['change']>;

/** Why a transfer failed, as its event gives it. */
export type FailureReason =
  | 'denied'
  | 'notFound'
  | 'aborted'
  | 'connectionClosed'
  | 'noSpace'
  | 'quota'
  | 'bannedFile'
  | 'checksum'
  | 'error';

const REASONS: Partial<Record<ErrorCode, FailureReason>> = {
  denied: 'denied',
  unauthenticated: 'denied',
  notFound: 'notFound',
  notAFolder: 'notFound',
  noSpace: 'noSpace',
  quotaExceeded: 'quota',
  bannedFile: 'bannedFile',
  cancelled: 'aborted',
};

export function failureOf(error: unknown): { reason: string; message: string } {
  if (!(error instanceof QuaysideError)) return { reason: 'error', message: 'An unexpected error' };
  return { reason: error.reason ?? REASONS[error.code] ?? 'error', message: error.message };
}

export interface Origin {
  readonly view: LiveView;
  readonly journal: Client<typeof JournalService>;
  readonly actor: MessageInitShape<typeof ActorSchema>;
  /** For a rule. Its changes join the trace `traceId` and fire no rules. It reports its own reads and failures. */
  readonly run?: MessageInitShape<typeof RunDetailSchema>;
  readonly traceId?: string;
  /** Refuses an upload or a download by throwing. */
  readonly beforeTransfer?: () => void;
  readonly meters?: Meters;
  /** Hears of an event that could not be recorded, to log it. */
  readonly onUnrecorded?: (event: EventInit, error: unknown) => void;
}

/** Takes one actor's changes and events to the vfs service. Both are safe to repeat, so it waits out a restart. */
export class Recorder {
  private readonly pending = new Set<Promise<void>>();

  constructor(private readonly origin: Origin) {}

  get isRule(): boolean {
    return this.origin.run !== undefined;
  }

  async commit(path: string, change: Change, id: string = randomUUID()): Promise<FileDetail> {
    const { view, journal, actor, run, traceId } = this.origin;
    const request = {
      id,
      site: view.last.view.site,
      layout: view.last.view.layout,
      actor: create(ActorSchema, actor),
      run: run && create(RunDetailSchema, run),
      traceId,
      path,
      change,
    };
    const { file } = await retryWhileUnavailable(() => journal.commit(request), { forMs: PATIENCE_MS });
    return file ?? create(FileDetailSchema, { path });
  }

  /** Gives the size that the file may reach, or nothing if the answer must wait. */
  async reserve(init: Omit<MessageInitShape<typeof ReserveRequestSchema>, '$typeName'>): Promise<number | undefined> {
    const { view, journal, actor } = this.origin;
    const request = { ...init, site: view.last.view.site, layout: view.last.view.layout, actor };
    const { bytes } = await retryWhileUnavailable(() => journal.reserve(request), { forMs: PATIENCE_MS });
    return bytes === undefined ? undefined : Number(bytes);
  }

  /** Whether the change with this ID was made. One that is under way is waited for. */
  async isCommitted(id: string): Promise<boolean> {
    const ask = (): Promise<{ committed: boolean }> => this.origin.journal.getOutcome({ id });
    return (await retryWhileUnavailable(ask, { forMs: PATIENCE_MS })).committed;
  }

  /** Resolves once the event is committed. `tag` is that of the file which was read. */
  async report(init: EventInit, tag = '', forMs = PATIENCE_MS): Promise<void> {
    if (this.isRule) return;
    const { view, journal, actor } = this.origin;
    const event = newEvent(Date.now(), init);
    event.site = view.last.view.site;
    event.actor = create(ActorSchema, actor);
    await retryWhileUnavailable(() => journal.report({ event, tag }), { forMs });
  }

  reportInBackground(event: EventInit, tag = ''): void {
    void this.send(event, tag);
  }

  /** Resolves once the event is committed, so that a crash cannot lose it. In an outage it goes on in the background. */
  reportRefusal(event: EventInit): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, REFUSAL_PATIENCE_MS);
      void this.send(event).then(() => {
        clearTimeout(timer);
        resolve();
      });
    });
  }

  /** Holds back a client that causes events faster than they are stored. */
  async keepUp(): Promise<void> {
    while (this.pending.size > 16) await Promise.race(this.pending);
  }

  async flush(): Promise<void> {
    await Promise.all(this.pending);
  }

  private send(event: EventInit, tag = ''): Promise<void> {
    const sending = this.report(event, tag, BACKGROUND_PATIENCE_MS)
      .catch((error: unknown) => this.origin.onUnrecorded?.(event, error))
      .finally(() => this.pending.delete(sending));
    this.pending.add(sending);
    return sending;
  }
}
