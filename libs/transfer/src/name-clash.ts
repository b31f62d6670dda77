import { posix } from 'node:path';

export type WhenExists = 'overwrite' | 'skip' | 'numerate' | 'fail';

export const MAX_COPIES = 10_000;
const MAX_NAME_BYTES = 255;

/** The paths to try in turn: the path itself and, to numerate, "Copy of a.txt", "Copy (2) of a.txt" and so on. */
export function* namesFor(path: string, whenExists: WhenExists): Generator<string> {
  yield path;
  if (whenExists !== 'numerate') return;
  for (let copy = 1; copy <= MAX_COPIES; copy++) {
    yield posix.join(
      posix.dirname(path),
      prefixed(copy === 1 ? 'Copy of ' : `Copy (${copy}) of `, posix.basename(path)),
    );
  }
}

/** A name that would get too long keeps its end, since masks look at that. */
function prefixed(prefix: string, name: string): string {
  const kept = Array.from(name);
  while (Buffer.byteLength(prefix + kept.join('')) > MAX_NAME_BYTES) kept.shift();
  return prefix + kept.join('');
}
