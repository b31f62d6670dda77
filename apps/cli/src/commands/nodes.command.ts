import { setTimeout as sleep } from 'node:timers/promises';
import { equals } from '@bufbuild/protobuf';
import { durationFromMs, TimestampSchema } from '@bufbuild/protobuf/wkt';
import type { QuaysideClient } from '@quayside/client';
import { ReplicaSchema, ReplicaState, type Replica } from '@quayside/contracts/node/v1/replica';
import { QuaysideError } from '@quayside/errors';
import { retryWhileUnavailable } from '@quayside/rpc';
import type { Command } from 'commander';
import { withClient } from '../client.ts';
import { collect, parseMilliseconds, subcommand } from '../inputs/options.ts';
import { listingOf, printList, printOutcome, type OutputOptions } from '../output/printer.ts';

const POLL_MS = 500;
/** How long a process may take to come back, once it has drained. */
const START_MS = 180_000;

interface DrainOptions extends OutputOptions {
  readonly service?: string[];
  readonly deadline?: number;
  readonly restart?: boolean;
  readonly wait: boolean;
}

const REPLICAS = listingOf(ReplicaSchema, {
  NODE: ({ node }) => node,
  SERVICE: ({ service }) => service,
  STATE: ({ state, ready }) =>
    state === ReplicaState.SERVING && !ready ? 'not ready' : ReplicaState[state].toLowerCase(),
  STARTED: ({ startedAt }) => startedAt,
});

export function define(nodes: Command): void {
  const draining = (usage: string, description: string): Command =>
    subcommand(nodes, usage, description)
      .option('--service <name>', 'only this service of the node; may be repeated', collect)
      .option('--deadline <duration>', 'then cut off what still runs (default: as the node is set)', parseMilliseconds);

  subcommand(nodes, 'list', 'List the services of each node').action(async (options: OutputOptions) => {
    printList(options, REPLICAS, await withClient(nodes, replicasOf));
  });
  draining('drain <node>', 'Let a node finish its work, and take no more')
    .option('--restart', 'then end its processes, for their supervisor to start again')
    .option('--no-wait', 'return as soon as the drain has begun')
    .action((node: string, options: DrainOptions) => withClient(nodes, (client) => drain(client, node, options)));
  draining('restart', 'Drain and restart every node, each when the one before is back').action(
    (options: DrainOptions) => withClient(nodes, (client) => restartAll(client, options)),
  );
}

async function restartAll(client: QuaysideClient, options: DrainOptions): Promise<void> {
  const all = await replicasOf(client);
  const unknown = options.service?.find((name) => !all.some(({ service }) => service === name));
  if (unknown !== undefined) throw new QuaysideError('notFound', `No node that answers has the service "${unknown}"`);
  const chosen = all.filter(({ service }) => options.service?.includes(service) ?? true);
  for (const [node, own] of Map.groupBy(chosen, (replica) => replica.node)) {
    await drain(client, node, { ...options, service: own.map(({ service }) => service), restart: true, wait: true });
  }
}

async function drain(client: QuaysideClient, node: string, options: DrainOptions): Promise<void> {
  const { service, restart = false, wait } = options;
  const deadline = options.deadline === undefined ? undefined : durationFromMs(options.deadline);
  const { replicas } = await client.node.drainNode({ node, services: service, deadline, restart });
  if (wait) await waitFor(client, replicas, restart);
  const services = replicas.map((replica) => replica.service);
  const outcome = !wait ? 'draining' : restart ? 'restarted' : 'drained';
  printOutcome(options, `${node}: ${outcome} ${services.join(', ')}.`, { node, services, outcome });
}

async function waitFor(client: QuaysideClient, draining: Replica[], restart: boolean): Promise<void> {
  for (let limit = performance.now() + START_MS; ; await sleep(POLL_MS)) {
    // The admin service may itself be restarting.
    const now = await retryWhileUnavailable(() => replicasOf(client), { forMs: START_MS });
    const stages = draining.map((before) => stageOf(before, now));
    if (stages.includes('draining')) limit = performance.now() + START_MS;
    const late = draining.find((_, index) => (restart ? stages[index] !== 'back' : stages[index] === 'draining'));
    if (!late) return;
    if (performance.now() > limit) {
      const advice = 'See its log, and whether anything starts it again.';
      throw new QuaysideError('unavailable', `The ${late.service} service of ${late.node} is not back. ${advice}`);
    }
  }
}

function stageOf(before: Replica, now: Replica[]): 'draining' | 'away' | 'back' {
  const found = now.find(({ node, service }) => node === before.node && service === before.service);
  if (!found?.startedAt || !before.startedAt) return 'away';
  if (!equals(TimestampSchema, found.startedAt, before.startedAt)) return found.ready ? 'back' : 'away';
  return found.state === ReplicaState.DRAINING ? 'draining' : 'away';
}

async function replicasOf(client: QuaysideClient): Promise<Replica[]> {
  return (await client.node.listNodes({})).replicas;
}
