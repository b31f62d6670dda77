import { existsSync, mkdirSync } from 'node:fs';
import { EmbeddedNats, EmbeddedPostgres, writePrivateFile } from '@quayside/embedded';
import { messageOf } from '@quayside/errors';
import { PORTS } from '@quayside/service/ports';
import type { Home } from '../home.ts';
import { Certificates } from './certificates.ts';
import { ignoredVariables, type Wiring } from './environment.ts';
import { lockHome } from './home-lock.ts';
import { Introduction } from './introduction.ts';
import { localHostOf } from './listen-address.ts';
import { notice } from './notices.ts';
import { fixedPorts, obstaclesToSitePorts, obstacleTo } from './port-check.ts';
import { ensureSecrets } from './secrets.ts';
import { ServiceProcess } from './service-process.ts';
import { endLeftovers, Supervisor } from './supervisor.ts';
import { welcomeText } from './welcome.ts';

export interface UpOptions {
  readonly listen: string;
  readonly portOffset: number;
  readonly edge?: boolean;
  readonly cluster?: boolean;
}

export interface StopSignals {
  /** Running work may finish. */
  readonly stop: AbortSignal;
  /** It is cut off. Never aborts before `stop`. */
  readonly hurry: AbortSignal;
}

/** Starts everything, keeps it running until the signal, and stops it. */
export async function runInstance(home: Home, options: UpOptions, { stop: signal, hurry }: StopSignals): Promise<void> {
  try {
    await lockHome(home, signal);
    await endLeftovers(home);
    await new Instance(home, options, signal).run(hurry);
  } catch (error) {
    if (!signal.aborted) throw error;
  }
}

class Instance {
  private readonly host: string;
  private readonly supervisor: Supervisor;
  private readonly certificates: Certificates;
  private readonly introduction: Introduction;
  private readonly isFirstStart: boolean;
  private readonly hasEdge: boolean;

  constructor(
    private readonly home: Home,
    private readonly options: UpOptions,
    private readonly signal: AbortSignal,
  ) {
    this.host = localHostOf(options.listen);
    const address = { host: this.host, portOffset: options.portOffset };
    this.supervisor = new Supervisor(home, address);
    this.hasEdge = Boolean(options.edge || options.cluster);
    this.certificates = new Certificates(home, options.listen, this.hasEdge);
    this.introduction = new Introduction(home, address, signal);
    this.isFirstStart = !existsSync(home.path('firstStartDone'));
  }

  async run(hurry: AbortSignal): Promise<void> {
    this.signal.throwIfAborted();
    const stopRequested = new Promise((resolve) => this.signal.addEventListener('abort', resolve));
    try {
      await Promise.race([stopRequested, this.start().then(() => this.keepCertificatesFresh())]);
      console.error('\nStopping Quayside');
    } finally {
      await this.supervisor.stop(hurry);
    }
  }

  private async start(): Promise<void> {
    const { home, supervisor, introduction, isFirstStart } = this;
    const { listen, portOffset } = this.options;
    for (const name of ignoredVariables()) console.error(notice('warning', 'up', `${name} is only for "serve"`));
    const obstacles = await obstaclesToSitePorts(listen, portOffset);
    if (isFirstStart) for (const obstacle of obstacles.values()) throw obstacle;

    const administrator = ensureSecrets(home);
    const wiring = await this.startBackends();
    // Each tier is stopped before those above it, which its running work needs.
    const services = [
      ServiceProcess.all('core', ['auth', 'vfs', 'keys', 'audit'], wiring),
      this.hasEdge ? ServiceProcess.all('edge', ['edge'], wiring) : [],
      (['admin', 'rules', 'gateway'] as const).flatMap((name) => ServiceProcess.all(name, [name], wiring)),
    ].flatMap((tier) => supervisor.start(tier));
    await supervisor.ready(services.filter(({ program }) => !/^(gateway|edge)/.test(program.name)));

    const trial = isFirstStart ? await introduction.createTrialUser() : undefined;
    const survey = await introduction.survey();
    // Only now is it known whether the site has been moved to another port.
    for (const [port, obstacle] of obstacles) if (Object.values(survey.endpoints).includes(port)) throw obstacle;
    await supervisor.ready(services);

    const passwords = trial === undefined ? undefined : { administrator: administrator.password, trial };
    if (isFirstStart) writePrivateFile(home.path('firstStartDone'), `${new Date().toISOString()}\n`);
    supervisor.markRunning();
    console.log(welcomeText({ home, listen, host: this.host, ...survey, passwords }));
  }

  private async startBackends(): Promise<Wiring> {
    const { home, hasEdge } = this;
    const { listen, portOffset, cluster } = this.options;
    const { QUAYSIDE_DATABASE_URL, QUAYSIDE_NATS_URL, QUAYSIDE_NATS_SERVER, QUAYSIDE_FILES } = process.env;
    const database = QUAYSIDE_DATABASE_URL
      ? { url: QUAYSIDE_DATABASE_URL }
      : new EmbeddedPostgres(home.path('postgres'), PORTS.postgres + portOffset);
    const nats = QUAYSIDE_NATS_URL
      ? { url: QUAYSIDE_NATS_URL }
      : new EmbeddedNats(home.path('nats'), PORTS.nats + portOffset, QUAYSIDE_NATS_SERVER);
    const embedded = [database, nats].filter(
      (each) => each instanceof EmbeddedPostgres || each instanceof EmbeddedNats,
    );
    const names = embedded.map(({ name }) => name);
    const replicas = cluster ? [0, 1] : [0];
    const wiring = { home, listen, portOffset, databaseUrl: database.url, natsUrl: nats.url, replicas, hasEdge };
    for (const port of fixedPorts(wiring, names)) {
      const obstacle = await obstacleTo(port);
      if (obstacle) throw obstacle;
    }

    console.error(`${this.isFirstStart ? 'Setting up' : 'Starting'} Quayside in ${home.folder}`);
    mkdirSync(QUAYSIDE_FILES || home.path('files'), { recursive: true, mode: 0o700 });
    await Promise.all([this.supervisor.ready(this.supervisor.start(embedded)), this.certificates.ensure()]);
    return wiring;
  }

  /** The services follow the files. */
  private async keepCertificatesFresh(): Promise<never> {
    for (;;) {
      await this.certificates.untilWorthChecking(this.signal);
      try {
        if (await this.certificates.ensure()) console.error('The certificates have been renewed.');
      } catch (error) {
        this.signal.throwIfAborted();
        console.error(notice('warning', 'up', `Cannot renew the certificates: ${messageOf(error)}`));
      }
    }
  }
}
