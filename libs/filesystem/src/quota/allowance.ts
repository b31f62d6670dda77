import { setTimeout as sleep } from 'node:timers/promises';
import { QuaysideError } from '@quayside/errors';
import { PATIENCE_MS } from '../live-view.ts';
import type { Recorder } from '../recorder.ts';
import type { Scope } from '../scope.ts';

/** How long room that was set aside may be used. After that, others may be given what is left of it. */
export const LEASE_MS = 1000;
const PAUSE_MS = 100;

/** The room that one file has within a quota. It asks ahead, so that most writes need no call. */
export class Allowance {
  private granted = 0;
  private askedAt = -Infinity;

  /** `replaces` and `outdatedKey` are those of a ReserveRequest. */
  constructor(
    private readonly recorder: Recorder,
    private readonly purpose: { path: string; replaces: boolean; outdatedKey?: string },
  ) {}

  /** Fails with `quotaExceeded` unless the file may be so large. `holder` is that of a ReserveRequest. */
  async require(scope: Scope, holder: string, size: number, { final = false } = {}): Promise<void> {
    const quota = scope.quotaAt(this.purpose.path);
    const start = performance.now();
    if (!quota || (!final && size <= this.granted && start - this.askedAt < LEASE_MS)) return;
    for (let askedAt = start; askedAt - start < PATIENCE_MS; askedAt = performance.now()) {
      const granted = await this.recorder.reserve({ ...this.purpose, quota, holder, bytes: BigInt(size), final });
      if (granted !== undefined) {
        [this.granted, this.askedAt] = [granted, askedAt];
        return;
      }
      await sleep(PAUSE_MS);
    }
    throw new QuaysideError('unavailable', 'Other uploads are using the rest of the quota; try again');
  }
}
