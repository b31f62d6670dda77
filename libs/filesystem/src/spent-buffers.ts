import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

/** More than a transfer has in flight, so that few buffers live through two sweeps and move to the old generation. */
const SWEEP_EVERY_BYTES = 8 * 1024 * 1024;

let collect: NodeJS.GCFunction | undefined;
let spent = 0;

/**
 * Node gives each socket read a buffer of its own. V8 does not count those towards a collection of young objects, and
 * instead answers each 64 MB of them with a full collection, which took 45% of an upload's CPU time. Asking for the
 * cheap kind in time prevents that, and keeps memory low.
 */
export function noteSpentBuffers(bytes: number): void {
  spent += bytes;
  if (spent < SWEEP_EVERY_BYTES) return;
  spent = 0;
  if (!collect) {
    setFlagsFromString('--expose-gc');
    collect = runInNewContext('gc') as NodeJS.GCFunction;
  }
  collect({ type: 'minor' });
}
