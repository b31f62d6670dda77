import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

/** More than a transfer has in flight, so that few buffers live through two sweeps and move to the old generation. */
const SWEEP_EVERY_BYTES = 8 * 1024 * 1024;

let collect: NodeJS.GCFunction | undefined;
let spent = 0;

/**
 * Each socket read fills new memory outside V8's heap. V8 answers that with a full collection for every few dozen
 * megabytes, which takes 45% of an upload's CPU time. So this asks for the cheap kind of collection in time, and gives
 * the heap room enough that the buffers in flight do not set off the other kind.
 */
export function noteSpentBuffers(bytes: number): void {
  spent += bytes;
  if (spent < SWEEP_EVERY_BYTES) return;
  spent = 0;
  if (!collect) {
    setFlagsFromString('--expose-gc');
    setFlagsFromString('--heap-growing-percent=200');
    collect = runInNewContext('gc') as NodeJS.GCFunction;
  }
  collect({ type: 'minor' });
}
