import { spawn, type ChildProcessWithoutNullStreams, type SpawnOptionsWithoutStdio } from 'node:child_process';

export interface Outcome {
  /** Null when a signal ended the program. */
  readonly code: number | null;
  readonly signal: NodeJS.Signals | null;
  readonly stdout: string;
  readonly stderr: string;
}

export interface RunOptions extends SpawnOptionsWithoutStdio {
  readonly input?: string | Uint8Array;
}

export interface Started {
  readonly child: ChildProcessWithoutNullStreams;
  /** What the program has written so far. */
  readonly output: { stdout: string; stderr: string };
  readonly done: Promise<Outcome>;
}

/** Starts a program. `env` adds to this process's environment. Its input stays open unless `input` is given. */
export function start(file: string, args: readonly string[], { input, env, ...options }: RunOptions = {}): Started {
  const child = spawn(file, args, { ...options, env: { ...process.env, ...env } });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'] as const) {
    child[name].setEncoding('utf8').on('data', (text: string) => (output[name] += text));
  }
  // A program may end before it has read its input.
  child.stdin.on('error', () => undefined);
  if (input !== undefined) child.stdin.end(input);
  const done = new Promise<Outcome>((resolve, reject) => {
    child.on('error', reject).on('close', (code, signal) => resolve({ code, signal, ...output }));
  });
  return { child, output, done };
}

/** Runs a program to its end. A non-zero exit status is an outcome, not an error. */
export function run(file: string, args: readonly string[], options: RunOptions = {}): Promise<Outcome> {
  return start(file, args, { input: '', ...options }).done;
}
