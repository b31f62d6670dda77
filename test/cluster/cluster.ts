import { join } from 'node:path';
import { jetstreamManager } from '@nats-io/jetstream';
import { connect } from '@nats-io/transport-node';
import { Home } from '@quayside/cli/home';
import { EmbeddedNats, EmbeddedPostgres, isRunning, randomPassword, Supervised } from '@quayside/embedded';
import { insidePortOf, PORTS, type Component } from '@quayside/service/ports';
import { startStage } from '../rules/stage.ts';
import { claimPortOffset, sftp, temporaryFolder } from '../support/index.ts';
import { startLink } from './link.ts';

export type Cluster = Awaited<ReturnType<typeof startCluster>>;

export const PASSWORD = 'Tide-and-Lantern-4471';

/** `quayside up --cluster`, with the nodes "node-0" and "node-1", a NATS of three, and a link to PostgreSQL. */
export async function startCluster() {
  const claim = await claimPortOffset();
  const { offset } = claim;
  const folder = temporaryFolder('cluster');
  const password = randomPassword();
  // The claim covers every port of an instance, so those of its services are free for NATS.
  const members = (['auth', 'vfs', 'rules'] as const).map((name, index) => ({
    name: `nats-${index}`,
    port: insidePortOf(name, 'rpc') + offset,
    routePort: insidePortOf(name, 'ops') + offset,
  }));
  const routes = members.map(({ routePort }) => routePort);
  const brokers = members.map(
    ({ name, port, routePort }) =>
      new EmbeddedNats(join(folder, name), port, process.env.QUAYSIDE_NATS_SERVER, {
        name,
        password,
        routePort,
        routes,
      }),
  );
  const database = new EmbeddedPostgres(join(folder, 'postgres'), PORTS.postgres + offset);
  const databaseLink = await startLink(PORTS.postgres + offset);
  const [postgres, nats] = [new Supervised(database), brokers.map((broker) => new Supervised(broker))];
  const stopBackends = async () => {
    databaseLink.stop();
    await Promise.all([postgres, ...nats].map((each) => each.stop()));
    claim.release();
  };
  for (const each of [postgres, ...nats]) each.start();

  const stage = await startStage({
    args: ['--cluster'],
    env: {
      QUAYSIDE_DATABASE_URL: Object.assign(new URL(database.url), { port: databaseLink.port }).href,
      QUAYSIDE_NATS_URL: brokers.map(({ url }) => url).join(),
      QUAYSIDE_NATS_REPLICAS: '3',
      QUAYSIDE_NODE_NAME: 'node',
      QUAYSIDE_DRAIN_SECONDS: '50',
    },
  }).catch(async (error: unknown) => {
    await stopBackends();
    throw error;
  });
  const { instance } = stage;
  await stage.apply({ users: [{ login: 'branch', password: PASSWORD }] });

  const opsUrl = (service: Component, replica: number, path: string) =>
    `http://127.0.0.1:${insidePortOf(service, 'ops', replica) + instance.offset}/${path}`;

  const streams = async () => {
    const servers = members.map(({ port }) => `127.0.0.1:${port}`);
    const connection = await connect({ servers, user: 'quayside', pass: password });
    try {
      return await Array.fromAsync((await jetstreamManager(connection)).streams.list());
    } finally {
      await connection.close();
    }
  };

  return {
    ...stage,
    streams,
    postgres,
    nats,
    databaseUrl: database.url,
    databaseLink,

    /** How many batches of events wait in NATS. */
    async queued() {
      const queues = (await streams()).filter(({ config }) => config.retention === 'workqueue');
      return queues.reduce((sum, { state }) => sum + state.messages, 0);
    },

    async asBranch(command: string) {
      const { code, stderr } = await sftp({ port: instance.ports.sftp, user: 'branch', password: PASSWORD }, command);
      if (code !== 0) throw new Error(`sftp failed: ${stderr}`);
    },

    /** Undefined between a process and the next. */
    pidOf(service: Component, replica: number) {
      const { processes = [] } = new Home(instance.home).readRecord() ?? {};
      return processes.find((each) => each.services.includes(service) && each.replica === replica && isRunning(each))
        ?.pid;
    },

    isReady: (service: Component, replica: number) =>
      fetch(opsUrl(service, replica, 'readyz')).then(
        ({ ok }) => ok,
        () => false,
      ),

    /** The sum of the samples whose line matches. */
    async metric(service: Component, replica: number, sample: RegExp) {
      const response = await fetch(opsUrl(service, replica, 'metrics'));
      const lines = (await response.text()).split('\n').filter((line) => !line.startsWith('#') && sample.test(line));
      return lines.reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
    },

    stop: () => stage.stop().finally(stopBackends),
  };
}
