import { Injectable, type OnApplicationShutdown } from '@nestjs/common';
import type { Site } from '@quayside/contracts/admin/v1/sites';
import type { Address } from '@quayside/rpc';
import { Drain, Identity, Logger, Metrics, Settings } from '@quayside/service';
import { EdgeLinks, edgesOf, logChange, type EdgeRoute } from '@quayside/tunnel';
import type { Purpose } from '../listeners/listener.ts';
import { Traffic } from '../listeners/traffic.metrics.ts';
import { Tunnels } from './tunnels.service.ts';

/** An outside port, before the edge's offset. */
export interface OutsidePort {
  readonly port: number;
  readonly site: Site;
  readonly proxyProtocol: boolean;
  prepare(): Promise<Purpose>;
}

/** Keeps a link to every edge, and the edges' ports in step with the sites. */
@Injectable()
export class Edges implements OnApplicationShutdown {
  readonly links: EdgeLinks;
  private readonly common: readonly Address[];
  private routes = new Map<number, EdgeRoute>();

  constructor(
    private readonly tunnels: Tunnels,
    private readonly traffic: Traffic,
    settings: Settings,
    identity: Identity,
    logger: Logger,
    drain: Drain,
    metrics: Metrics,
  ) {
    this.common = settings.addresses('EDGES');
    this.links = new EdgeLinks({
      node: settings.nodeName,
      credentials: () => identity.towardsEdges(),
      changed: (link) => logChange(logger, link),
    });
    drain.onStart(() => this.links.drain());
    const up = (): number => this.links.all.filter(({ state }) => state.edge).length;
    metrics.gauge('edge_links_up', 'Links to edges that are up', [], up);
    metrics.gauge(
      'edge_links_wanted',
      'Edges to link to',
      [],
      () => this.links.all.length + this.links.unresolved.length,
    );
  }

  of(site: Site): readonly Address[] {
    return edgesOf(site, this.common);
  }

  /** A port that cannot be prepared stays as it was. Gives the causes. */
  async serve(ports: readonly OutsidePort[]): Promise<unknown[]> {
    const failures: unknown[] = [];
    const routes = new Map<number, EdgeRoute>();
    const attachments = await Promise.all(
      ports.map(async (outside) => {
        const route = await this.routeFor(outside).catch((error: unknown) => {
          failures.push(error);
          const earlier = this.routes.get(outside.port);
          return earlier?.site === outside.site.name ? earlier : undefined;
        });
        if (route) routes.set(outside.port, route);
        return { edges: this.of(outside.site), routes: route ? [route] : [] };
      }),
    );
    this.routes = routes;
    await this.links.attach([{ edges: this.common, routes: [] }, ...attachments]);
    return failures;
  }

  onApplicationShutdown(): void {
    this.links.close();
  }

  private async routeFor(outside: OutsidePort): Promise<EdgeRoute> {
    const purpose = await outside.prepare();
    return {
      port: outside.port,
      site: purpose.site,
      protocol: purpose.protocol,
      proxies: outside.proxyProtocol ? outside.site.trustedProxies : [],
      accept: (socket, addresses, link) => {
        this.tunnels.add(socket, addresses, link);
        this.traffic.watch(socket, purpose);
        purpose.accept(socket, addresses);
      },
    };
  }
}
