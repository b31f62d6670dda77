import { insidePortOf, PORTS } from '@quayside/service/ports';
import { LAUNCHER, type Instance } from './instance.ts';
import { claimPortOffset, type PortClaim } from './port-offsets.ts';
import { start, type Outcome, type Started } from './run.ts';
import { temporaryFolder } from './temporary-folder.ts';
import { waitFor } from './wait-for.ts';

/** An edge on ports of its own, not yet started, so that an instance can first be told its address. */
export async function prepareEdge(): Promise<Edge> {
  return new Edge(await claimPortOffset());
}

/** A real `quayside serve edge`, as on a plain host. */
export class Edge {
  readonly offset: number;
  readonly ports: Instance['ports'];
  readonly linkPort: number;
  readonly tlsFolder = temporaryFolder('edge');
  private readonly claim: PortClaim;
  private running?: Started;

  constructor(claim: PortClaim) {
    this.claim = claim;
    this.offset = claim.offset;
    const shifted = Object.entries(PORTS).map(([name, port]) => [name, port + claim.offset]);
    this.ports = Object.fromEntries(shifted) as Instance['ports'];
    this.linkPort = insidePortOf('edge', 'rpc') + claim.offset;
  }

  get pid(): number {
    return this.running?.child.pid ?? 0;
  }

  get log(): string {
    return this.running?.output.stdout ?? '';
  }

  async takeCredentialsFrom(instance: Instance): Promise<void> {
    const { code, stderr } = await instance.cli('edge', 'credentials', '--out', this.tlsFolder);
    if (code !== 0) throw new Error(`The edge got no credentials: ${stderr}`);
  }

  /** Resolves once it listens for SFTP. `wrapper` is a command to run it under. */
  async start(env: NodeJS.ProcessEnv = {}, wrapper: readonly string[] = []): Promise<void> {
    const own = {
      QUAYSIDE_TLS_FOLDER: this.tlsFolder,
      QUAYSIDE_PORT_OFFSET: String(this.offset),
      QUAYSIDE_NODE_NAME: 'dmz',
    };
    const [file, ...args] = [
      ...wrapper,
      '/usr/bin/setpriv',
      '--pdeathsig',
      'INT',
      process.execPath,
      LAUNCHER,
      'serve',
      'edge',
    ];
    const { child, output } = (this.running = start(file, args, {
      env: { ...own, QUAYSIDE_LOG_LEVEL: 'info', ...env },
    }));
    await waitFor('the edge', () => output.stdout.includes('"protocol":"sftp"') || child.exitCode !== null);
    if (child.exitCode !== null) throw new Error(`The edge did not start:\n${output.stdout}${output.stderr}`);
  }

  /** SIGTERM drains, and SIGKILL is a crash. It can be started again. */
  async end(signal: NodeJS.Signals = 'SIGINT'): Promise<Outcome | undefined> {
    this.running?.child.kill(signal);
    return this.running?.done;
  }

  async stop(): Promise<void> {
    await this.end();
    this.claim.release();
  }
}
