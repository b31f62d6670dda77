import { Injectable, type OnModuleDestroy } from '@nestjs/common';
import { Signals } from '@quayside/events/signals';
import { isLoopback } from '@quayside/ip-rules';
import type { Address } from '@quayside/rpc';
import { Drain, Identity, Logger, Loops, Settings } from '@quayside/service';
import { showAddresses } from '@quayside/sockets';
import { EdgeLinks, logChange, type EdgeRoute } from '@quayside/tunnel';
import { GrpcServer } from '../grpc/grpc.server.ts';
import { RestServer } from '../rest/rest.server.ts';
import { ServerSettingsStore } from '../server/server-settings.service.ts';

const POLL_MS = 5000;
/** So that the outside cannot take from administrators inside what the process has. */
const MAX_CONNECTIONS = 256;
/** Stands for a client that an edge places on loopback, which would else pass for an administrator at this machine. */
const UNKNOWN_ADDRESS = '0.0.0.0';

/** Serves the admin API through the edges while that is switched on, and has no link to them otherwise. */
@Injectable()
export class EdgeAdministration implements OnModuleDestroy {
  private readonly links: EdgeLinks;
  private readonly open = new Set<{ protocol: string; destroy(): void }>();

  constructor(
    private readonly server: ServerSettingsStore,
    private readonly rest: RestServer,
    private readonly grpc: GrpcServer,
    settings: Settings,
    identity: Identity,
    logger: Logger,
    loops: Loops,
    signals: Signals,
    drain: Drain,
  ) {
    const edges = settings.addresses('EDGES');
    this.links = new EdgeLinks({
      node: settings.nodeName,
      credentials: () => identity.towardsEdges(),
      changed: (link) => logChange(logger, link),
    });
    if (edges.length === 0) return;
    const loop = loops.every('Offering administration through edges', POLL_MS, () => this.reconcile(edges));
    signals.on('sites', () => loop.wake());
    drain.onStart(() => this.links.drain());
  }

  onModuleDestroy(): void {
    this.links.close();
  }

  private async reconcile(edges: readonly Address[]): Promise<void> {
    const { enabled, port, grpcPort } = (await this.server.get()).edgeAdministration ?? {};
    const routes = enabled ? [...this.route('rest', port), ...this.route('grpc', grpcPort)] : [];
    await this.links.attach(enabled ? [{ edges, routes }] : []);
    for (const each of this.open) if (!routes.some(({ protocol }) => protocol === each.protocol)) each.destroy();
  }

  private route(protocol: 'rest' | 'grpc', port?: number): EdgeRoute[] {
    const accept: EdgeRoute['accept'] = (socket, addresses) => {
      if (this.open.size >= MAX_CONNECTIONS) return void socket.destroy();
      const remoteAddress = isLoopback(addresses.remoteAddress) ? UNKNOWN_ADDRESS : addresses.remoteAddress;
      const entry = { protocol, destroy: (): void => socket.destroySoon() };
      this.open.add(entry);
      socket.once('close', () => this.open.delete(entry));
      showAddresses(socket, { ...addresses, remoteAddress });
      (protocol === 'rest' ? this.rest : this.grpc).take(socket);
    };
    return port === undefined ? [] : [{ port, site: '', protocol, accept }];
  }
}
