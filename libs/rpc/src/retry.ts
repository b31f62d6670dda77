import { setTimeout as sleep } from 'node:timers/promises';
import { hasCode } from '@quayside/errors';

/** Repeats a call that is safe to repeat, until it gives any outcome but `unavailable` or the time is up. */
export async function retryWhileUnavailable<Result>(
  call: () => Promise<Result>,
  { forMs, signal }: { forMs: number; signal?: AbortSignal },
): Promise<Result> {
  const end = performance.now() + forMs;
  for (let pause = 50; ; pause = Math.min(pause * 2, 1000)) {
    try {
      return await call();
    } catch (error) {
      if (!hasCode(error, 'unavailable') || performance.now() + pause > end) throw error;
      await sleep(pause, undefined, { signal }).catch(() => Promise.reject(error));
    }
  }
}
