import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { ServiceName } from '@quayside/contracts';
import { identify, isRunning, type FirstAdministrator } from '@quayside/embedded';
import { systemCode } from '@quayside/errors';
import { PORTS } from '@quayside/service/ports';
import { Home } from '@quayside/cli/home';
import { claimPortOffset, type PortClaim } from './port-offsets.ts';
import { query } from './query.ts';
import { run, start, type Outcome, type RunOptions, type Started } from './run.ts';
import type { SshLogin } from './ssh-client.ts';
import { temporaryFolder } from './temporary-folder.ts';
import { waitFor } from './wait-for.ts';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const LAUNCHER = join(ROOT, 'bin/quayside.js');
const START_LIMIT_MS = 110_000;

/** auth, vfs, keys and audit share one process. */
export type ProcessName = ServiceName | 'postgres' | 'nats';

export interface InstanceOptions {
  /** Added to the environment of `quayside up` and of every command. */
  readonly env?: NodeJS.ProcessEnv;
  /** More arguments for `quayside up`. */
  readonly args?: readonly string[];
  /** Default: a new temporary folder. */
  readonly home?: string;
  /** The program and first arguments that stand for `quayside`. */
  readonly command?: readonly [string, ...string[]];
  readonly spawn?: Pick<RunOptions, 'uid' | 'gid' | 'cwd' | 'detached'>;
}

/** A real `quayside up`, ready, with a home and ports of its own. */
export async function startInstance(options: InstanceOptions = {}): Promise<Instance> {
  const instance = await prepareInstance(options);
  try {
    await instance.up();
  } catch (error) {
    await instance.stop();
    throw error;
  }
  return instance;
}

/** The same, not yet started. */
export async function prepareInstance(options: InstanceOptions = {}): Promise<Instance> {
  return new Instance(await claimPortOffset(), options);
}

export class Instance {
  readonly offset: number;
  readonly ports: Record<keyof typeof PORTS, number>;
  readonly home: string;
  /** The folder of the sites' roots. A user's files are in `<files>/default/Usr/<login>`. */
  readonly files: string;
  /** A folder that QUAYSIDE_LOCAL_FOLDERS lists, unless `env` sets that. */
  readonly localFolder = temporaryFolder('local');
  readonly caFile: string;
  readonly knownHosts: string;
  private readonly layout: Home;
  private readonly claim: PortClaim;
  private readonly options: InstanceOptions;
  private latest?: Started;

  constructor(claim: PortClaim, options: InstanceOptions) {
    this.claim = claim;
    this.options = options;
    this.offset = claim.offset;
    const shifted = Object.entries(PORTS).map(([name, port]) => [name, port + claim.offset]);
    this.ports = Object.fromEntries(shifted) as Instance['ports'];
    this.layout = new Home(options.home ?? temporaryFolder('home'));
    this.home = this.layout.folder;
    this.files = options.env?.QUAYSIDE_FILES ?? this.layout.path('files');
    this.caFile = this.layout.path('ca');
    this.knownHosts = this.layout.path('knownHosts');
  }

  /** The latest `quayside up`, with its output. */
  get supervisor(): Started {
    if (!this.latest) throw new Error('The instance has not been started');
    return this.latest;
  }

  /** Nothing that would point a command at the developer's own instance is inherited. */
  get env(): NodeJS.ProcessEnv {
    const inherited = Object.keys(process.env).filter((name) => /^QUAYSIDE_(?!NATS_SERVER|LOG_LEVEL)/.test(name));
    return {
      ...Object.fromEntries(inherited.map((name) => [name, undefined])),
      QUAYSIDE_HOME: this.home,
      QUAYSIDE_LOCAL_FOLDERS: this.localFolder,
      // Many tests end with a transfer that they have stalled.
      QUAYSIDE_DRAIN_SECONDS: '1',
      ...this.options.env,
    };
  }

  get administrator(): FirstAdministrator {
    return JSON.parse(readFileSync(this.layout.path('administrator'), 'utf8')) as FirstAdministrator;
  }

  get trial(): SshLogin & { password: string } {
    const account = JSON.parse(readFileSync(this.layout.path('trialUser'), 'utf8')) as FirstAdministrator;
    return { port: this.ports.sftp, user: account.login, password: account.password, knownHosts: this.knownHosts };
  }

  get natsUrl(): string {
    return `nats://quayside:${this.passwordOf('nats')}@127.0.0.1:${this.ports.nats}`;
  }

  /** Name tables with their schema: `auth.users`. */
  query<Row>(sql: string, parameters?: unknown[]): Promise<Row[]> {
    const url = `postgres://quayside:${this.passwordOf('postgres')}@127.0.0.1:${this.ports.postgres}/postgres`;
    return query(url, sql, parameters);
  }

  /** Runs `quayside` against this instance. A failure is an outcome, not an error. */
  cli(...args: string[]): Promise<Outcome> {
    return this.cliWith({}, ...args);
  }

  cliWith(options: RunOptions, ...args: string[]): Promise<Outcome> {
    const [file, ...first] = this.options.command ?? [process.execPath, LAUNCHER];
    return run(file, [...first, ...args], { ...this.options.spawn, ...options, env: { ...this.env, ...options.env } });
  }

  /** Applies a configuration, with `files` beside it, and throws if that fails. */
  async apply(yaml: string, files: Record<string, string | Uint8Array> = {}, ...flags: string[]): Promise<Outcome> {
    const folder = temporaryFolder('apply');
    for (const [name, content] of Object.entries({ ...files, 'quayside.yaml': yaml })) {
      mkdirSync(dirname(join(folder, name)), { recursive: true });
      writeFileSync(join(folder, name), content);
    }
    const outcome = await this.cli('apply', '-f', join(folder, 'quayside.yaml'), ...flags);
    if (outcome.code !== 0) throw new Error(`quayside apply failed: ${outcome.stderr}${outcome.stdout}`);
    return outcome;
  }

  /** Starts `quayside up`, and does not wait. */
  launch(): Started {
    const [file, ...first] = this.options.command ?? [process.execPath, LAUNCHER];
    const args = [...first, 'up', '--port-offset', String(this.offset), ...(this.options.args ?? [])];
    // Where it can, the kernel stops the instance when the test's process dies.
    const tie = existsSync('/usr/bin/setpriv') ? ['/usr/bin/setpriv', '--pdeathsig', 'TERM'] : [];
    const [program = file, ...rest] = [...tie, file, ...args];
    return (this.latest = start(program, rest, { ...this.options.spawn, env: this.env }));
  }

  /** Starts `quayside up`, for the first time or again, and waits until it says that it is ready. */
  async up(): Promise<void> {
    const { child, output } = this.launch();
    const isReady = (): boolean => output.stdout.includes('Ctrl-C');
    const isOver = (): boolean => isReady() || child.exitCode !== null || child.signalCode !== null;
    await waitFor('the start', isOver, { timeoutMs: START_LIMIT_MS }).catch(() => undefined);
    if (!isReady()) throw new Error(`quayside up did not get ready:\n${output.stderr}`);
  }

  /** Waits until every process is back and ready. */
  async ready(): Promise<void> {
    const isUp = (): boolean | undefined => this.layout.readRecord()?.processes.every((p) => p.isUp && isRunning(p));
    const check = async (): Promise<boolean> => !!isUp() && (await this.cli('status')).code === 0;
    await waitFor('the instance to be ready', check, { timeoutMs: START_LIMIT_MS });
  }

  pidOf(name: ProcessName): number {
    const found = this.layout.readRecord()?.processes.find(({ services }) => services.includes(name));
    if (!found || !isRunning(found)) throw new Error(`${name} is not running`);
    return found.pid;
  }

  /** Sends the signal at once, and resolves when the process is gone. `quayside up` then starts another. */
  async kill(name: ProcessName, signal: NodeJS.Signals = 'SIGKILL'): Promise<void> {
    const pid = this.pidOf(name);
    const victim = identify(pid);
    this.signal(name, signal);
    await waitFor(`the end of ${name}`, () => !victim || !isRunning(victim), { intervalMs: 5 });
  }

  freeze(name: ProcessName): void {
    this.signal(name, 'SIGSTOP');
  }

  thaw(name: ProcessName): void {
    this.signal(name, 'SIGCONT');
  }

  /** The log of the process that runs this service, or all logs. */
  logs(name?: ProcessName): string {
    const folder = this.layout.path('logs');
    const own = name && (existsSync(join(folder, `${name}.log`)) ? `${name}.log` : 'core.log');
    return (own ? [own] : readdirSync(folder)).map((file) => readFileSync(join(folder, file), 'utf8')).join('');
  }

  /** Ends `quayside up`, and keeps the ports for another `up()`. */
  down(signal: NodeJS.Signals = 'SIGINT'): Promise<Outcome> {
    this.supervisor.child.kill(signal);
    return this.supervisor.done;
  }

  async stop(): Promise<void> {
    for (const each of this.layout.readRecord()?.processes ?? []) {
      if (isRunning(each)) for (const pid of [each.pid, ...childrenOf(each.pid)]) send(pid, 'SIGCONT');
    }
    if (this.latest) await this.down();
    this.claim.release();
  }

  /** PostgreSQL serves each connection from a process of its own, and those get the signal too. */
  private signal(name: ProcessName, signal: NodeJS.Signals): void {
    const pid = this.pidOf(name);
    for (const each of [pid, ...(name === 'postgres' ? childrenOf(pid) : [])]) send(each, signal);
  }

  private passwordOf(server: 'postgres' | 'nats'): string {
    return readFileSync(join(this.layout.path(server), 'password'), 'utf8').trim();
  }
}

function childrenOf(parent: number): number[] {
  const isChild = (pid: string): boolean => {
    try {
      return readFileSync(`/proc/${pid}/status`, 'latin1').includes(`\nPPid:\t${parent}\n`);
    } catch {
      return false;
    }
  };
  return readdirSync('/proc')
    .filter((name) => /^\d+$/.test(name) && isChild(name))
    .map(Number);
}

function send(pid: number, signal: NodeJS.Signals): void {
  try {
    process.kill(pid, signal);
  } catch (error) {
    if (systemCode(error) !== 'ESRCH') throw error;
  }
}
