import { create } from '@bufbuild/protobuf';
import { Inject, Injectable, type OnModuleDestroy } from '@nestjs/common';
import { openListenersOf, type OpenListener } from '@quayside/contracts';
import { ServerService, ServerSettingsSchema, type ServerSettings } from '@quayside/contracts/admin/v1/server';
import { SiteService, type Site } from '@quayside/contracts/admin/v1/sites';
import { hasCode, messageOf } from '@quayside/errors';
import { Signals } from '@quayside/events/signals';
import { AddressList } from '@quayside/proxy-protocol';
import { formatAddress, type Client } from '@quayside/rpc';
import { Drain, Health, Logger, Loops, Peers, Settings } from '@quayside/service';
import { Door } from '../admission/door.service.ts';
import { SiteGuards } from '../admission/site-guards.service.ts';
import { Edges } from '../edge/edges.service.ts';
import { Listener, type Purpose } from './listener.ts';
import { type Offer, type Protocol, PROTOCOLS } from './protocol.ts';
import { SiteStates } from './site-states.service.ts';
import { SiteConnections } from './site-connections.ts';
import { Traffic } from './traffic.metrics.ts';

const POLL_MS = 5000;

interface Wanted {
  readonly offer: Offer;
  /** The last of the offer's listeners, which for a shared port is explicit FTPS. */
  readonly listener: OpenListener;
  readonly protocol: Protocol;
  readonly host: string;
}

/** Keeps the open ports in step with the sites. While the sites cannot be read, the ports stay as they are. */
@Injectable()
export class Listeners implements OnModuleDestroy {
  private readonly sites: Client<typeof SiteService>;
  private readonly server: Client<typeof ServerService>;
  private readonly byPlace = new Map<string, Listener>();
  private readonly connections = new SiteConnections();
  private hasPorts = false;
  private isReady = false;

  constructor(
    @Inject(PROTOCOLS) private readonly protocols: readonly Protocol[],
    private readonly edges: Edges,
    private readonly settings: Settings,
    private readonly traffic: Traffic,
    private readonly door: Door,
    private readonly guards: SiteGuards,
    private readonly states: SiteStates,
    private readonly logger: Logger,
    private readonly drain: Drain,
    peers: Peers,
    loops: Loops,
    signals: Signals,
    health: Health,
  ) {
    this.sites = peers.client(SiteService);
    this.server = peers.client(ServerService);
    const loop = loops.every("Opening the sites' ports", POLL_MS, (signal) => this.reconcile(signal));
    signals.on('sites', () => loop.wake());
    health.addCheck('listeners', () => (this.isReady ||= this.hasPorts && edges.haveBeenDialled));
    drain.onStart(async () => {
      await Promise.all([...this.byPlace.values()].map((each) => each.drain()));
    });
  }

  onModuleDestroy(): void {
    for (const listener of this.byPlace.values()) listener.close();
  }

  private async reconcile(signal: AbortSignal): Promise<void> {
    const { sites, server } = await this.readSites(signal);
    this.connections.follow(sites);
    const wanted = this.wantedPorts(this.settings.flag('EDGE_ONLY') ? [] : sites, server, 'gateway');
    this.guards.adopt(sites);
    for (const [place, listener] of this.byPlace) {
      if (wanted.has(place)) continue;
      listener.close();
      this.byPlace.delete(place);
      this.logger.info('No longer listening', { place });
    }
    const outcomes = await Promise.allSettled([...wanted].map(([place, use]) => this.serve(place, use, signal)));
    const failures = outcomes.filter((outcome) => outcome.status === 'rejected').map(({ reason }): unknown => reason);
    failures.push(...(await this.serveEdges(sites, server, signal)));
    this.states.note(sites, [...wanted.values()], outcomes);
    // One site's taken port must not keep the other sites out of a load balancer.
    const onlyPortsFailed = failures.every((error) => hasCode(error, 'conflict'));
    this.hasPorts ||= failures.length === 0 || (onlyPortsFailed && this.byPlace.size > 0);
    if (failures.length === 1) throw failures[0];
    if (failures.length > 1) throw new AggregateError(failures, failures.map(messageOf).join('; '));
  }

  private async readSites(signal: AbortSignal): Promise<{ sites: Site[]; server: ServerSettings }> {
    const { serverSettings: server = create(ServerSettingsSchema) } = await this.server.getServerSettings(
      {},
      { signal },
    );
    const sites: Site[] = [];
    let pageToken = '';
    do {
      const page = await this.sites.listSites({ pageToken }, { signal });
      sites.push(...page.sites);
      pageToken = page.nextPageToken;
    } while (pageToken !== '');
    return { sites, server };
  }

  /** By address and port. */
  private wantedPorts(sites: readonly Site[], server: ServerSettings, where: Offer['where']): Map<string, Wanted> {
    const wanted = new Map<string, Wanted>();
    for (const site of sites) {
      const hosts = where === 'gateway' && site.addresses.length > 0 ? site.addresses : [this.settings.listen];
      for (const listener of openListenersOf(site, where)) {
        const protocol = this.protocols.find((each) => each.listeners.includes(listener.name));
        for (const host of hosts) {
          const place = formatAddress({ host, port: listener.port + this.settings.portOffset });
          const listeners = [...(wanted.get(place)?.offer.listeners ?? []), listener.name];
          if (protocol) wanted.set(place, { offer: { site, server, listeners, where }, listener, protocol, host });
        }
      }
    }
    return wanted;
  }

  /** Gives the causes of what has failed. */
  private serveEdges(sites: readonly Site[], server: ServerSettings, signal: AbortSignal): Promise<unknown[]> {
    const attached = sites.filter((site) => this.edges.of(site).length > 0);
    const ports = [...this.wantedPorts(attached, server, 'edge').values()].map((wanted) => ({
      ...wanted.listener,
      site: wanted.offer.site,
      prepare: () => this.purposeOf(wanted, signal),
    }));
    return this.edges.serve(ports);
  }

  private async purposeOf(wanted: Wanted, signal: AbortSignal): Promise<Purpose> {
    const { site } = wanted.offer;
    return {
      site: site.name,
      protocol: wanted.listener.name,
      proxies: wanted.listener.proxyProtocol ? new AddressList(site.trustedProxies) : undefined,
      accept: this.connections.watched(
        site,
        await this.door.guard(wanted.offer, await wanted.protocol.acceptorFor(wanted.offer, signal), signal),
      ),
    };
  }

  private async serve(place: string, wanted: Wanted, signal: AbortSignal): Promise<void> {
    const { site } = wanted.offer;
    const purpose = await this.purposeOf(wanted, signal);
    const existing = this.byPlace.get(place);
    if (existing) {
      existing.purpose = purpose;
      return;
    }
    if (this.drain.isDraining) return;
    const address = { ...this.settings.publicPort(wanted.listener.port), host: wanted.host };
    const { host, port } = address;
    const listener = await Listener.open(address, purpose, {
      connected: (socket, current) => this.traffic.watch(socket, current),
      failed: (error) => this.logger.error('A connection could not be accepted', { port, error }),
      badHeader: (proxy, error) => this.logger.warn(messageOf(error), { port, proxy }),
    });
    this.byPlace.set(place, listener);
    if (this.drain.isDraining) return listener.close();
    this.logger.info('Listening', { site: site.name, protocol: purpose.protocol, address: host, port });
  }
}
