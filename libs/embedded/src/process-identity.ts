import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { systemCode } from '@quayside/errors';

/** Names one process for good: a process ID alone is given out again. */
export interface ProcessIdentity {
  readonly pid: number;
  /** The boot, and the clock tick in it, at which the process began. */
  readonly birth: string;
}

/** Undefined when the process has ended, even if its parent has not yet collected it. */
export function identify(pid: number): ProcessIdentity | undefined {
  let stat: string;
  try {
    stat = readFileSync(`/proc/${pid}/stat`, 'latin1');
  } catch {
    return undefined;
  }
  // proc_pid_stat(5). The name, field 2, may itself hold spaces and brackets.
  const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
  const [state, threads, startTime] = [3, 20, 22].map((number) => fields[number - 3]);
  // While its other threads are ending, a zombie still holds its ports and locks.
  if (state === 'X' || (state === 'Z' && Number(threads) <= 1)) return undefined;
  return { pid, birth: `${readFileSync('/proc/sys/kernel/random/boot_id', 'latin1').trim()}/${startTime}` };
}

export function isRunning({ pid, birth }: ProcessIdentity): boolean {
  return identify(pid)?.birth === birth;
}

/** Asks the process to end, kills it when the grace has passed, and waits until it is gone. */
export async function endProcess(target: ProcessIdentity, signal: NodeJS.Signals, graceMs: number): Promise<void> {
  const deadline = performance.now() + graceMs;
  signalProcess(target, signal);
  signalProcess(target, 'SIGCONT');
  while (isRunning(target)) {
    if (performance.now() > deadline) signalProcess(target, 'SIGKILL');
    await sleep(20);
  }
}

export function signalProcess(target: ProcessIdentity, signal: NodeJS.Signals): void {
  try {
    if (isRunning(target)) process.kill(target.pid, signal);
  } catch (error) {
    if (systemCode(error) !== 'ESRCH') throw error;
  }
}
