import { setTimeout as sleep } from 'node:timers/promises';

const STEP_MS = 250;

/** Starts a clock. The function that it gives waits for the next whole step, which hides how much work was done. */
export function startPace(): () => Promise<void> {
  const start = performance.now();
  return () => sleep(STEP_MS - ((performance.now() - start) % STEP_MS));
}
