import { setTimeout as sleep } from 'node:timers/promises';
import { endProcess, identify, signalProcess, type Supervised } from '@quayside/embedded';
import { waitFor } from '../support/index.ts';
import type { Cluster } from './cluster.ts';

/** Longer than a run's lease, and than gRPC takes to notice a silent replica. */
const OUTAGE_MS = 9000;

/** `pick(n)` is a seeded number below n. A fault resolves once it is over, or its victim is gone. */
type Fault = (cluster: Cluster, pick: (below: number) => number) => Promise<void>;

const SERVICES = ['gateway', 'edge', 'vfs', 'rules', 'admin'] as const;

const killOf =
  (service: (typeof SERVICES)[number]): Fault =>
  (cluster, pick) => {
    const replica = pick(2);
    return end(() => cluster.pidOf(service, replica), 'SIGKILL');
  };

const memberOf = ({ nats }: Cluster, index: number) => nats[index] as Supervised;

export const FAULTS: Record<string, Fault> = {
  'kill a gateway': killOf('gateway'),
  'kill an edge': killOf('edge'),
  'kill an auth, vfs, keys and audit': killOf('vfs'),
  'kill a rules': killOf('rules'),
  'kill an admin': killOf('admin'),
  'kill a NATS server'(cluster, pick) {
    const member = memberOf(cluster, pick(3));
    return end(() => member.pid, 'SIGKILL');
  },
  async 'restart PostgreSQL'({ postgres }, pick) {
    await postgres.ready(Infinity);
    // SIGQUIT ends it and its backends with no checkpoint, so that it has to recover.
    await end(() => postgres.pid, pick(2) ? 'SIGQUIT' : 'SIGINT');
  },
  async "cut a node's link to PostgreSQL"({ databaseLink }, pick) {
    const cut = databaseLink.cut(` node-${pick(2)}`);
    await sleep(OUTAGE_MS);
    cut.heal({ reset: pick(2) === 1 });
  },
  'freeze a NATS server'(cluster, pick) {
    const member = memberOf(cluster, pick(3));
    return freeze(() => member.pid);
  },
  'freeze a service'(cluster, pick) {
    const [service, replica] = [SERVICES[pick(SERVICES.length)] ?? 'vfs', pick(2)];
    return freeze(() => cluster.pidOf(service, replica));
  },
};

/** It takes longer to get over these than a short run lasts. */
export const SLOW_FAULTS: Record<string, Fault> = {
  "lose a node's connections to PostgreSQL": async ({ databaseLink }, pick) => databaseLink.lose(` node-${pick(2)}`),
};

function victimOf(pidOf: () => number | undefined) {
  return waitFor('a victim', () => identify(pidOf() ?? -1));
}

async function end(pidOf: () => number | undefined, signal: NodeJS.Signals) {
  await endProcess(await victimOf(pidOf), signal, 30_000);
}

/** To its peers, a frozen process is one whose links have all been cut. */
async function freeze(pidOf: () => number | undefined) {
  const victim = await victimOf(pidOf);
  signalProcess(victim, 'SIGSTOP');
  await sleep(OUTAGE_MS);
  signalProcess(victim, 'SIGCONT');
}
