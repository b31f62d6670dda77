import { SERVICE_NAMES } from '@quayside/contracts';
import * as api from '@quayside/contracts/admin/v1/nodes';
import { ReplicaService, ReplicaState, type Replica } from '@quayside/contracts/node/v1/replica';
import { invalidField, QuaysideError } from '@quayside/errors';
import { Outbox } from '@quayside/events';
import { createClient, type Client } from '@quayside/rpc';
import { Peers, RpcController, type CallContext, type Reply } from '@quayside/service';

const ANSWER_MS = 3000;

interface Found {
  readonly replica: Replica;
  readonly client: Client<typeof ReplicaService>;
}

@RpcController(api.NodeService)
export class NodesController {
  constructor(
    private readonly peers: Peers,
    private readonly outbox: Outbox,
  ) {}

  async drainNode(request: api.DrainNodeRequest, { actor }: CallContext): Reply<typeof api.DrainNodeResponseSchema> {
    const { node, deadline, restart } = request;
    const chosen = choose(await this.findAll(), request);
    await this.outbox.record({
      type: restart ? 'node.restarted' : 'node.drained',
      actor,
      change: { kind: 'node', name: node },
      message: chosen.map(({ replica }) => replica.service).join(', '),
    });
    const answers = await Promise.all(chosen.map(({ client }) => client.drainReplica({ deadline, restart })));
    return { replicas: answers.flatMap(({ replica }) => replica ?? []) };
  }

  async listNodes(): Reply<typeof api.ListNodesResponseSchema> {
    const replicas = (await this.findAll()).map(({ replica }) => replica);
    return { replicas: replicas.toSorted((a, b) => a.node.localeCompare(b.node)) };
  }

  /** Every replica that answers. */
  private async findAll(): Promise<Found[]> {
    const known = await Promise.all(SERVICE_NAMES.map((service) => this.peers.replicasOf(service)));
    const found = known.flat().map(async ({ channel }): Promise<Found[]> => {
      const client = createClient(ReplicaService, channel);
      const { replica } = await client.getReplica({}, { timeoutMs: ANSWER_MS }).catch(() => ({ replica: undefined }));
      return replica ? [{ replica, client }] : [];
    });
    return (await Promise.all(found)).flat();
  }
}

function ofNode(all: Found[], node: string): Found[] {
  const found = all.filter(({ replica }) => replica.node === node);
  if (found.length > 0) return found;
  const names = [...new Set(all.map(({ replica }) => replica.node))].toSorted().join(', ');
  throw new QuaysideError('notFound', `No node "${node}" answers. These do: ${names}`);
}

function choose(all: Found[], { node, services, restart }: api.DrainNodeRequest): Found[] {
  const own = ofNode(all, node);
  const running = own.map(({ replica }) => replica.service);
  const missing = services.find((service) => !running.includes(service));
  if (missing !== undefined) {
    throw invalidField('services', `"${missing}" cannot be drained on this node, which has ${running.join(', ')}`);
  }
  const named = own.filter(({ replica }) => services.length === 0 || services.includes(replica.service));
  const anotherAdminServes = all.some(
    ({ replica }) => replica.service === 'admin' && replica.node !== node && replica.state === ReplicaState.SERVING,
  );
  if (restart || anotherAdminServes) return named;
  const others = named.filter(({ replica }) => replica.service !== 'admin');
  if (others.length > 0 && !services.includes('admin')) return others;
  throw new QuaysideError('conflict', 'This is the last admin service, so it can be drained only with a restart');
}
