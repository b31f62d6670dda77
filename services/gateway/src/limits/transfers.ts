import type { AccountLimits } from '@quayside/contracts/auth/v1/limits';
import { QuaysideError } from '@quayside/errors';
import type { Meters, TransferStart } from '@quayside/filesystem';
import type { SiteActivity } from '@quayside/nodes';
import type { Ceiling, Speeds } from './speeds.service.ts';
import { Transfer } from './transfer.ts';

const SETTINGS = {
  upload: { size: 'uploadSize', count: 'uploadsPerLogin', flow: 'uploads' },
  download: { size: 'downloadSize', count: 'downloadsPerLogin', flow: 'downloads' },
} as const;

export interface Surroundings {
  readonly speeds: Speeds;
  readonly activity: SiteActivity;
  /** Asked at each use, so that a change reaches running transfers. */
  limits(): AccountLimits | undefined;
  ceilings(): readonly Ceiling[];
  log(text: string): void;
}

/** The transfers of one login, under the limits of its account and its site. */
export class Transfers implements Meters {
  readonly running = new Set<Transfer>();
  private readonly counts = { upload: 0, download: 0 };
  private isOver = false;

  constructor(private readonly surroundings: Surroundings) {}

  get isWaiting(): boolean {
    return this.running.values().some((transfer) => transfer.isWaiting);
  }

  begin(start: TransferStart): Transfer {
    const { speeds, activity } = this.surroundings;
    const { direction, path, size = 0, isLocal } = start;
    this.checkSize(direction, size);
    if (!isLocal) this.count(direction);
    const flow = activity[SETTINGS[direction].flow];
    const transfer: Transfer = new Transfer(start, {
      flow,
      ceilings: isLocal ? [] : this.surroundings.ceilings(),
      checkSize: (end) => this.checkSize(direction, end),
      wait: (ceiling, bytes, signal) => speeds.take(ceiling, this, bytes, signal),
      ended: (isComplete) => {
        flow.running--;
        this.running.delete(transfer);
        // A client that has had no byte, or whose upload left no file, has gained nothing.
        if (!isLocal && !isComplete && (direction === 'upload' || transfer.bytes === 0)) this.counts[direction]--;
        const outcome = isComplete ? 'Finished' : 'Did not finish';
        this.surroundings.log(`${outcome} the ${direction} of ${path}, after ${transfer.bytes} bytes`);
      },
    });
    flow.running++;
    this.running.add(transfer);
    if (this.isOver) transfer.stopWaiting();
    this.surroundings.log(`Began the ${direction} of ${path}`);
    return transfer;
  }

  /** The connection has gone, so whatever a speed limit would hold back fails. */
  stopWaiting(): void {
    this.isOver = true;
    for (const transfer of this.running) transfer.stopWaiting();
  }

  private count(direction: TransferStart['direction']): void {
    const setting = SETTINGS[direction].count;
    const limit = this.surroundings.limits()?.[setting] ?? 0;
    if (limit > 0 && this.counts[direction] >= limit) {
      const message = `No more ${direction}s until you sign in again: the account's limits.${setting} is ${limit}`;
      throw new QuaysideError('denied', message, { reason: 'tooManyFiles' });
    }
    this.counts[direction]++;
  }

  private checkSize(direction: TransferStart['direction'], size: number): void {
    const setting = SETTINGS[direction].size;
    const limit = this.surroundings.limits()?.[setting];
    if (!limit || size <= limit) return;
    const message = `The file is too large: the account's limits.${setting} is ${limit} bytes`;
    throw new QuaysideError('denied', message, { reason: 'tooLarge' });
  }
}
