import { spawnSync } from 'node:child_process';
import { mkdirSync, openSync } from 'node:fs';
import { dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf, QuaysideError } from '@quayside/errors';
import type { Home } from '../home.ts';

/** Long enough for an instance that was told to stop a moment ago to say so. */
const PATIENCE_MS = 1000;

/**
 * Makes this process the only `quayside up` of the home. The kernel holds the lock, so it ends with the process,
 * however that ends. An instance that is stopping is waited for.
 */
export async function lockHome(home: Home, signal: AbortSignal): Promise<void> {
  const descriptor = openLockFile(home);
  const deadline = performance.now() + PATIENCE_MS;
  while (!tryToLock(descriptor)) {
    const other = home.runningInstance();
    if (other?.phase !== 'stopping' && performance.now() > deadline) {
      throw new QuaysideError(
        'conflict',
        `Quayside is already running in ${home.folder}${other ? ` (process ${other.supervisor.pid})` : ''}. ` +
          'Stop it, or give the second instance its own QUAYSIDE_HOME and --port-offset.',
      );
    }
    await sleep(100, undefined, { signal });
  }
}

function openLockFile(home: Home): number {
  try {
    mkdirSync(dirname(home.path('lock')), { recursive: true, mode: 0o700 });
    return openSync(home.path('lock'), 'a', 0o600);
  } catch (cause) {
    const message = `Cannot keep data in ${home.folder} (${messageOf(cause)}). Set QUAYSIDE_HOME to another folder.`;
    throw new QuaysideError('invalid', message, { cause });
  }
}

/** Node has no flock(2). The lock belongs to the open file, so it outlasts the program that takes it for us. */
function tryToLock(descriptor: number): boolean {
  const { status, error, stderr } = spawnSync('flock', ['-n', '3'], {
    stdio: ['ignore', 'ignore', 'pipe', descriptor],
    env: { PATH: `/usr/bin:/bin:${process.env.PATH}` },
  });
  if (status === 0 || (status === 1 && stderr.length === 0)) return status === 0;
  const reason = error?.message ?? stderr.toString().trim();
  throw new QuaysideError('unavailable', `Cannot lock the home with flock, from util-linux: ${reason}`);
}
