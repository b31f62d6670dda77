import { existsSync, mkdirSync } from 'node:fs';
import { EmbeddedNats, EmbeddedPostgres, writePrivateFile, type Supervised } from '@quayside/embedded';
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
}

/** Starts everything, keeps it running until the signal, and stops it. */
export async function runInstance(home: Home, options: UpOptions, signal: AbortSignal): Promise<void> {
  try {
    await lockHome(home, signal);
    await endLeftovers(home);
    await new Instance(home, options, signal).run();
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

  constructor(
    private readonly home: Home,
    private readonly options: UpOptions,
    private readonly signal: AbortSignal,
  ) {
    this.host = localHostOf(options.listen);
    const address = { host: this.host, portOffset: options.portOffset };
    this.supervisor = new Supervisor(home, address);
    this.certificates = new Certificates(home, options.listen);
    this.introduction = new Introduction(home, address, signal);
    this.isFirstStart = !existsSync(home.path('firstStartDone'));
  }

  async run(): Promise<void> {
    this.signal.throwIfAborted();
    const stopRequested = new Promise((resolve) => this.signal.addEventListener('abort', resolve));
    try {
      await Promise.race([stopRequested, this.start().then((services) => this.keepCertificatesFresh(services))]);
      console.error('\nStopping Quayside');
    } finally {
      await this.supervisor.stop();
    }
  }

  /** Resolves to the processes of the services. */
  private async start(): Promise<Supervised[]> {
    const { home, supervisor, introduction, isFirstStart } = this;
    const { listen, portOffset } = this.options;
    for (const name of ignoredVariables()) console.error(notice('warning', 'up', `${name} is only for "serve"`));
    const obstacles = await obstaclesToSitePorts(listen, portOffset);
    if (isFirstStart) for (const obstacle of obstacles.values()) throw obstacle;

    const administrator = ensureSecrets(home);
    const wiring = await this.startBackends();
    const core = supervisor.start([new ServiceProcess('core', ['auth', 'vfs', 'keys', 'audit'], wiring)]);
    const names = ['admin', 'rules', 'gateway'] as const;
    const services = [...core, ...supervisor.start(names.map((name) => new ServiceProcess(name, [name], wiring)))];
    await supervisor.ready(services.filter(({ program }) => program.name !== 'gateway'));

    const trial = isFirstStart ? await introduction.createTrialUser() : undefined;
    const survey = await introduction.survey();
    // Only now is it known whether the site has been moved to another port.
    for (const [port, obstacle] of obstacles) if (Object.values(survey.endpoints).includes(port)) throw obstacle;
    await supervisor.ready(services);

    const passwords = trial === undefined ? undefined : { administrator: administrator.password, trial };
    if (isFirstStart) writePrivateFile(home.path('firstStartDone'), `${new Date().toISOString()}\n`);
    supervisor.markRunning();
    console.log(welcomeText({ home, listen, host: this.host, ...survey, passwords }));
    return services;
  }

  private async startBackends(): Promise<Wiring> {
    const { home } = this;
    const { listen, portOffset } = this.options;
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
    for (const port of fixedPorts(listen, portOffset, names)) {
      const obstacle = await obstacleTo(port);
      if (obstacle) throw obstacle;
    }

    console.error(`${this.isFirstStart ? 'Setting up' : 'Starting'} Quayside in ${home.folder}`);
    mkdirSync(QUAYSIDE_FILES || home.path('files'), { recursive: true, mode: 0o700 });
    await Promise.all([this.supervisor.ready(this.supervisor.start(embedded)), this.certificates.ensure()]);
    return { home, listen, portOffset, databaseUrl: database.url, natsUrl: nats.url };
  }

  /** A service reads its certificate when it starts, so a renewal takes a restart. */
  private async keepCertificatesFresh(services: readonly Supervised[]): Promise<never> {
    for (;;) {
      await this.certificates.untilWorthChecking(this.signal);
      try {
        if (!(await this.certificates.ensure())) continue;
        console.error('The certificates have been renewed. The services restart, one at a time.');
        await this.supervisor.restart(services);
      } catch (error) {
        this.signal.throwIfAborted();
        console.error(notice('warning', 'up', `Cannot renew the certificates: ${messageOf(error)}`));
      }
    }
  }
}
