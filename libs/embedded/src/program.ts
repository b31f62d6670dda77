import { spawn, spawnSync, type ChildProcess } from 'node:child_process';

export interface Command {
  readonly file: string;
  readonly args: readonly string[];
  readonly cwd: string;
  /** All that the process gets. */
  readonly env: NodeJS.ProcessEnv;
  readonly user?: { readonly uid: number; readonly gid: number };
  /** What the process finds at descriptor 3. */
  readonly extra?: 'ipc' | number;
}

/** A server that can be started again and again. */
export interface Program {
  readonly name: string;
  readonly stopSignal: NodeJS.Signals;
  /** Has the program finish its work and then end, within the limit. */
  readonly drain?: { readonly signal: NodeJS.Signals; readonly limitMs: number };
  /** Called before each start, when no earlier process of the program runs. */
  prepare(): Promise<Command>;
  isReady(pid: number): Promise<boolean>;
  /** Called after the last stop. */
  cleanUp?(): Promise<void>;
}

let canTieToParent: boolean | undefined;

/**
 * Starts a process in a session of its own, so that Ctrl-C reaches only the parent, which stops things in order.
 * Where setpriv can arrange it, the kernel sends `orphanSignal` when the parent dies.
 */
export function launch({ file, args, cwd, env, user, extra }: Command, orphanSignal: NodeJS.Signals): ChildProcess {
  const setpriv = '/usr/bin/setpriv';
  canTieToParent ??= spawnSync(setpriv, ['--pdeathsig', 'TERM', '/bin/true']).status === 0;
  const tie = ['--pdeathsig', orphanSignal.slice('SIG'.length), '--', file];
  return spawn(canTieToParent ? setpriv : file, canTieToParent ? [...tie, ...args] : args, {
    cwd,
    env,
    ...user,
    detached: true,
    stdio: ['ignore', 'pipe', 'pipe', extra ?? 'ignore'],
  });
}
