import { posix } from 'node:path';

export type WhenExists = 'overwrite' | 'skip' | 'numerate' | 'fail';

/** The path itself for 0, then "Copy of a.txt", "Copy (2) of a.txt" and so on beside it. */
export function numerated(path: string, copy: number): string {
  if (copy === 0) return path;
  return posix.join(posix.dirname(path), `Copy ${copy === 1 ? '' : `(${copy}) `}of ${posix.basename(path)}`);
}
