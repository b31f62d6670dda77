import { posix } from 'node:path';

export type WhenExists = 'overwrite' | 'skip' | 'numerate' | 'fail';

export const MAX_COPIES = 10_000;

/** The paths to try in turn: the path itself and, to numerate, "Copy of a.txt", "Copy (2) of a.txt" and so on. */
export function* namesFor(path: string, whenExists: WhenExists): Generator<string> {
  yield path;
  if (whenExists !== 'numerate') return;
  for (let copy = 1; copy <= MAX_COPIES; copy++) {
    yield posix.join(posix.dirname(path), `Copy ${copy === 1 ? '' : `(${copy}) `}of ${posix.basename(path)}`);
  }
}
