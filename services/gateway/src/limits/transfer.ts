import { setMaxListeners } from 'node:events';
import { create } from '@bufbuild/protobuf';
import { LiveTransferSchema, type LiveTransfer } from '@quayside/contracts/auth/v1/live_connections';
import { QuaysideError } from '@quayside/errors';
import type { Meter, TransferStart } from '@quayside/filesystem';
import type { Flow } from '@quayside/nodes';
import type { Ceiling } from './speeds.service.ts';

const MIN_PIECE_BYTES = 1024;
const PIECES_A_SECOND = 8;

export interface TransferRules {
  readonly flow: Flow;
  readonly ceilings: readonly Ceiling[];
  /** Throws if a file of this size is too large. */
  checkSize(size: number): void;
  wait(ceiling: Ceiling, bytes: number, signal: AbortSignal): Promise<void>;
  ended(isComplete: boolean): void;
}

/** One running upload or download. With no speed limit, its bytes cost a few comparisons and no promise. */
export class Transfer implements Meter {
  cancellation?: Error;
  bytes = 0;
  private readonly startedAt = performance.now();
  private waits?: AbortController;
  private waiting = 0;
  private state: 'running' | 'settled' | 'ended' = 'running';

  constructor(
    readonly start: TransferStart,
    private readonly rules: TransferRules,
  ) {}

  /** Whether a speed limit is holding it back. */
  get isWaiting(): boolean {
    return this.waiting > 0;
  }

  get pieceBytes(): number {
    const slowest = Math.min(...this.rules.ceilings.map(({ limit }) => limit() || Infinity));
    return Math.max(MIN_PIECE_BYTES, Math.floor(slowest / PIECES_A_SECOND));
  }

  pass(bytes: number, end: number): Promise<void> | undefined {
    if (this.cancellation) throw this.cancellation;
    this.rules.checkSize(end);
    if (bytes > 0 && this.rules.ceilings.some(({ limit }) => limit() > 0)) return this.passSlowly(bytes);
    this.count(bytes);
    return undefined;
  }

  settle(size: number): void {
    void this.pass(0, size);
    this.state = 'settled';
  }

  end(isComplete: boolean): void {
    if (this.state === 'ended') return;
    this.state = 'ended';
    this.waits?.abort();
    this.rules.ended(isComplete);
  }

  /** False if it is too late. */
  cancel(): boolean {
    if (this.state !== 'running' || this.cancellation) return false;
    // Clients try again after an error that sounds passing.
    this.cancellation = new QuaysideError('denied', 'An administrator has cancelled the transfer', {
      reason: 'cancelled',
    });
    this.stopWaiting();
    return true;
  }

  /** Its connection has gone. What is held back fails, in a way that leaves an upload to be resumed. */
  stopWaiting(): void {
    (this.waits ??= new AbortController()).abort();
  }

  describe(): LiveTransfer {
    const { direction, path, size } = this.start;
    const seconds = Math.floor((performance.now() - this.startedAt) / 1000);
    const sizes = { size: size === undefined ? undefined : BigInt(size), bytes: BigInt(this.bytes) };
    return create(LiveTransferSchema, { direction, path, seconds, ...sizes });
  }

  private async passSlowly(bytes: number): Promise<void> {
    // An SFTP client has many reads under way.
    if (!this.waits) setMaxListeners(0, (this.waits = new AbortController()).signal);
    const { signal } = this.waits;
    const ceilings = this.rules.ceilings.filter(({ limit }) => limit() > 0 && !signal.aborted);
    this.waiting++;
    await Promise.all(ceilings.map((ceiling) => this.rules.wait(ceiling, bytes, signal)));
    this.waiting--;
    if (!signal.aborted) return this.count(bytes);
    throw (
      this.cancellation ?? new QuaysideError('unavailable', 'The connection was closed', { reason: 'connectionClosed' })
    );
  }

  private count(bytes: number): void {
    this.bytes += bytes;
    if (!this.start.isLocal) this.rules.flow.add(bytes);
  }
}
