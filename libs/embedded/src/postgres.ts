import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { lchown, mkdtemp, open, readdir, rm, stat, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { QuaysideError } from '@quayside/errors';
import { randomPassword } from './credentials.ts';
import { PostgresBinaries, postgresUser } from './postgres-binaries.ts';
import { endBackends } from './postgres-leftovers.ts';
import { ensurePrivateFile, readIfPresent, renameDurably } from './private-file.ts';
import { launch, type Command, type Program } from './program.ts';

/**
 * A process enters its working folder before it gives up root. By this name it gets back there, however private
 * the folders above it are and however long the path is.
 */
const WORKING_FOLDER = '/proc/self/cwd';
const UNFINISHED_PREFIX = 'unfinished-';
/** Above the highest process ID that Linux can give. */
const NO_PROCESS = '99999999';

/** A PostgreSQL server on loopback that keeps everything in one folder. */
export class EmbeddedPostgres implements Program {
  readonly name = 'postgres';
  /** The "fast" shutdown, which does not wait for clients. */
  readonly stopSignal = 'SIGINT';
  readonly url: string;
  private readonly user = postgresUser();
  private readonly binaries: PostgresBinaries;
  private readonly password: string;
  private readonly data: string;
  private readonly lockFile: string;

  constructor(
    private readonly folder: string,
    private readonly port: number,
  ) {
    this.data = join(folder, 'data');
    this.lockFile = join(this.data, 'postmaster.pid');
    this.binaries = new PostgresBinaries(join(folder, 'binaries'), this.user);
    this.password = ensurePrivateFile(join(folder, 'password'), randomPassword).trim();
    this.url = `postgres://quayside:${this.password}@127.0.0.1:${port}/postgres`;
  }

  async prepare(): Promise<Command> {
    const binaries = await this.binaries.locate();
    if (!existsSync(this.data)) await this.initialise(binaries);
    await this.clearUpAfterCrash();
    await this.handOver(this.data);
    const settings = {
      listen_addresses: '127.0.0.1',
      port: this.port,
      unix_socket_directories: '',
      max_connections: 200,
      log_checkpoints: 'off',
      // The details of an error quote the values of rows.
      log_error_verbosity: 'terse',
    };
    const args = ['-D', WORKING_FOLDER, ...Object.entries(settings).map(([name, value]) => `--${name}=${value}`)];
    return { file: join(binaries, 'bin/postgres'), args, cwd: this.data, env: {}, user: this.user };
  }

  /** As pg_ctl does, by the first and the eighth line of the lock file. */
  async isReady(pid: number): Promise<boolean> {
    const lines = readIfPresent(this.lockFile)?.split('\n') ?? [];
    return lines[0] === String(pid) && lines[7]?.trim() === 'ready';
  }

  cleanUp(): Promise<void> {
    return this.binaries.removeCopy();
  }

  /** The data folder gets its name only when it is complete. */
  private async initialise(binaries: string): Promise<void> {
    for (const name of await readdir(this.folder)) {
      if (name.startsWith(UNFINISHED_PREFIX)) await rm(join(this.folder, name), { recursive: true, maxRetries: 10 });
    }
    const cwd = await mkdtemp(join(this.folder, UNFINISHED_PREFIX));
    await this.handOver(cwd);
    await using password = await open(`${cwd}.password`, 'wx', 0o600);
    await password.writeFile(this.password);
    if (this.user) await password.chown(this.user.uid, this.user.gid);
    await rm(`${cwd}.password`);

    const args = [
      `--pgdata=${WORKING_FOLDER}`,
      '--username=quayside',
      '--pwfile=/proc/self/fd/3',
      '--auth=scram-sha-256',
      '--encoding=UTF8',
      '--locale=C',
      '--locale-provider=builtin',
      '--builtin-locale=C.UTF-8',
    ];
    const file = join(binaries, 'bin/initdb');
    const initdb = launch({ file, args, cwd, env: { TZ: 'UTC' }, user: this.user, extra: password.fd }, 'SIGKILL');
    let complaints = '';
    initdb.stdout?.resume();
    initdb.stderr?.on('data', (text: Buffer) => (complaints += text.toString()));
    const [status] = await once(initdb, 'close');
    if (status !== 0) throw new QuaysideError('unavailable', `Cannot create the database: ${complaints.trim()}`);
    renameDurably(cwd, this.data);
  }

  /**
   * After a crash the lock file names a process ID that something else may have by now, and the server would refuse
   * to start. The rest of the file stays: by its shared memory key the server sees whether old backends still run.
   */
  private async clearUpAfterCrash(): Promise<void> {
    const content = readIfPresent(this.lockFile);
    if (content === undefined) return;
    await endBackends(this.data, this.user);
    await writeFile(this.lockFile, content.replace(/^.*/, NO_PROCESS));
  }

  /** The folder itself comes last, so that an interrupted change of owner is done again. */
  private async handOver(folder: string): Promise<void> {
    if (!this.user || (await stat(folder)).uid === this.user.uid) return;
    for (const name of [...(await readdir(folder, { recursive: true })), '.']) {
      await lchown(join(folder, name), this.user.uid, this.user.gid);
    }
  }
}
