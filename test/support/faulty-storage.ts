import { writeFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { temporaryFolder } from './temporary-folder.ts';

export interface StorageFaults {
  /** The speed of file writes. */
  readonly bytesPerSecond?: number;
  /** Such as "EIO". Syncs fail with it. */
  readonly syncError?: string;
  /** Such as "ENOSPC". Writes fail with it. */
  readonly writeError?: string;
}

/** Storage that can be made slow or broken while an instance runs. Give `env` to the instance. */
export function faultyStorage(): { env: NodeJS.ProcessEnv; set(faults: StorageFaults): void } {
  const file = join(temporaryFolder('faults'), 'faults.json');
  const set = (faults: StorageFaults): void => {
    writeFileSync(`${file}.new`, JSON.stringify(faults));
    renameSync(`${file}.new`, file);
  };
  set({});
  const preload = new URL('faulty-storage.preload.ts', import.meta.url);
  preload.searchParams.set('faults', file);
  return { env: { NODE_OPTIONS: `--import ${preload.href}` }, set };
}
