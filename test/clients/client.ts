import { run, type Outcome, type RunOptions } from '../support/index.ts';

export type Protocol = 'sftp' | 'scp' | 'ftp' | 'ftpsExplicit' | 'ftpsImplicit' | 'https';

export type Operation =
  | 'upload'
  | 'list'
  | 'download'
  | 'resumeUpload'
  | 'resumeDownload'
  | 'rename'
  | 'makeFolder'
  | 'removeFolder'
  | 'delete';

/** How much is there already when a transfer is resumed. */
export const RESUME_AT = 200_003;

export interface Step {
  readonly operation: Operation;
  /** Relative to the home folder. */
  readonly remote: string;
  /** The local file of a transfer, or the new name of a rename. */
  readonly other: string;
}

/** A server on 127.0.0.1, with a certificate that nobody has signed. */
export interface Target {
  readonly protocol: Protocol;
  readonly port: number;
  readonly user: string;
  readonly password: string;
  readonly knownHosts: string;
  /** Where the client runs and has its files. */
  readonly folder: string;
}

/** Takes the steps in order, and gives what it printed, listings included. It throws if a step fails. */
export type Client = (target: Target, steps: readonly Step[]) => Promise<string>;

/** How a client says each operation that it has. */
export type Phrases<Phrase> = Partial<Record<Operation, (remote: string, other: string) => Phrase>>;

export function phrase<Phrase>(phrases: Phrases<Phrase>, { operation, remote, other }: Step): Phrase {
  const say = phrases[operation];
  if (!say) throw new Error(`The client has no way to ${operation}; say why in its row of the table`);
  return say(remote, other);
}

export function outputOf({ code, stdout, stderr }: Outcome): string {
  if (code !== 0) throw new Error(`The client exited with ${code}:\n${stderr}${stdout}`);
  return stdout;
}

/** Runs a program with none of the developer's settings or proxies. */
export async function runAt(
  { folder }: Target,
  program: string,
  args: string[],
  options: RunOptions = {},
): Promise<string> {
  const proxies = Object.keys(process.env).filter((name) => /_proxy$/i.test(name));
  const env = {
    ...Object.fromEntries(proxies.map((name) => [name, undefined])),
    HOME: folder,
    LC_ALL: 'C.UTF-8',
    ...options.env,
  };
  return outputOf(await run(program, args, { cwd: folder, timeout: 50_000, ...options, env }));
}

/** For a client that is started anew for each step. */
export async function oneByOne(steps: readonly Step[], take: (step: Step) => Promise<string>): Promise<string> {
  let output = '';
  for (const step of steps) output += await take(step);
  return output;
}

/** A Python script in this folder, which reads the target and the steps as JSON. */
export function python(script: string): Client {
  return (target, steps) =>
    runAt(target, '/usr/bin/python3', ['-I', '-W', 'ignore', `${import.meta.dirname}/${script}`], {
      input: JSON.stringify([target, steps]),
    });
}
