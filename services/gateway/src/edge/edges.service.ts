import { Injectable, type OnApplicationShutdown } from '@nestjs/common';
import type { OpenListener } from '@quayside/contracts';
import type { Site } from '@quayside/contracts/admin/v1/sites';
import { messageOf } from '@quayside/errors';
import type { Address } from '@quayside/rpc';
import { Drain, Identity, Logger, Metrics, Settings } from '@quayside/service';
import { EdgeLinks, edgesOf, logChange, type EdgeLink, type EdgeRoute, type SiteRules } from '@quayside/tunnel';
import { PROTOCOL_NAMES } from '../admission/door.service.ts';
import { Incidents } from '../admission/incidents.service.ts';
import { SiteGuards } from '../admission/site-guards.service.ts';
import type { Purpose } from '../listeners/listener.ts';
import { Traffic } from '../listeners/traffic.metrics.ts';
import { Tunnels } from './tunnels.service.ts';

export interface OutsidePort extends OpenListener {
  readonly site: Site;
  prepare(): Promise<Purpose>;
}

/** Keeps a link to every edge, and the edges' ports in step with the sites. */
@Injectable()
export class Edges implements OnApplicationShutdown {
  readonly links: EdgeLinks;
  private readonly common: readonly Address[];
  private routes = new Map<number, EdgeRoute>();
  private unprepared: readonly { site: string; error: unknown }[] = [];

  constructor(
    private readonly tunnels: Tunnels,
    private readonly traffic: Traffic,
    private readonly guards: SiteGuards,
    private readonly incidents: Incidents,
    private readonly settings: Settings,
    private readonly logger: Logger,
    identity: Identity,
    drain: Drain,
    metrics: Metrics,
  ) {
    this.common = settings.addresses('EDGES');
    this.links = new EdgeLinks(
      {
        node: settings.nodeName,
        credentials: () => identity.towardsEdges(),
        changed: (link, wasUp) => this.record(link, wasUp),
      },
      (site) => this.rulesOf(site),
    );
    guards.onChange(() => this.links.pushRules());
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

  /** Whether each link is up or has failed. Until then, an edge that lost its other gateways would close its ports. */
  get haveBeenDialled(): boolean {
    return this.links.all.every(({ state }) => state.edge !== undefined || state.problem !== undefined);
  }

  of(site: Site): readonly Address[] {
    return edgesOf(site, this.common);
  }

  /** What keeps the clients of a site with outside ports from reaching this gateway. One edge that is down does not. */
  obstaclesOf(site: string): string[] {
    const links = this.links.all.filter(({ offering }) => offering.routes.some((route) => route.site === site));
    const causes = this.unprepared.filter((each) => each.site === site).map(({ error }) => messageOf(error));
    if (causes.length === 0 && links.every(({ state }) => state.problem !== undefined)) {
      return ['No link to an edge is up; "quayside edge links" says why'];
    }
    return [...causes, ...this.problemsOf(site, links)];
  }

  /** Why edges cannot open ports of the site. */
  problemsOf(site: string, links: readonly EdgeLink[]): string[] {
    return links.flatMap(({ offering, state: { edge } }) =>
      offering.routes.flatMap((route) => {
        const cause = route.site === site && edge?.problems[route.port];
        return cause ? [`The edge ${edge.node} cannot listen for ${route.protocol}: ${cause}`] : [];
      }),
    );
  }

  /** A port that cannot be prepared stays as it was. Gives the causes. */
  async serve(ports: readonly OutsidePort[]): Promise<unknown[]> {
    const unprepared: { site: string; error: unknown }[] = [];
    const routes = new Map<number, EdgeRoute>();
    const attachments = await Promise.all(
      ports.map(async (outside) => {
        const route = await this.routeFor(outside).catch((error: unknown) => {
          unprepared.push({ site: outside.site.name, error });
          const earlier = this.routes.get(outside.port);
          return earlier?.site === outside.site.name ? earlier : undefined;
        });
        if (route) routes.set(outside.port, route);
        return { edges: this.of(outside.site), routes: route ? [route] : [] };
      }),
    );
    [this.routes, this.unprepared] = [routes, unprepared];
    await this.links.attach([{ edges: this.common, routes: [] }, ...attachments]);
    return unprepared.map(({ error }) => error);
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
      refused: (addresses) => {
        const decision = this.guards.of(purpose.site).decide(addresses.remoteAddress);
        const protocol = PROTOCOL_NAMES[outside.name];
        if (!decision.allowed) this.incidents.refused(purpose.site, { ...addresses, protocol }, decision);
      },
    };
  }

  /** Notes and reasons stay inside. */
  private rulesOf(site: string): SiteRules {
    const { ipAccess, bans } = this.guards.of(site);
    const { enabled, allowOthers, rules = [] } = ipAccess ?? {};
    return {
      site,
      ipAccess: { enabled, allowOthers, rules: rules.map(({ kind }) => ({ kind })) },
      bans: bans.entries.map(({ address, expiresAt }) => ({ address, expiresAt })),
    };
  }

  private record(link: EdgeLink, wasUp: boolean): void {
    const { edge, problem } = link.state;
    const what = `The link of the node ${this.settings.nodeName}`;
    logChange(this.logger, link);
    if (edge && !wasUp) this.incidents.linkChanged('edge.connected', link.address, `${what} is up`);
    if (!edge && wasUp) this.incidents.linkChanged('edge.disconnected', link.address, `${what} is down: ${problem}`);
  }
}
