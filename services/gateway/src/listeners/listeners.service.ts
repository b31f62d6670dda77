import { Inject, Injectable, type OnModuleDestroy } from '@nestjs/common';
import { type Site, SiteService } from '@quayside/contracts/admin/v1/sites';
import { hasCode, messageOf } from '@quayside/errors';
import { Signals } from '@quayside/events/signals';
import type { Client } from '@quayside/rpc';
import { Health, Logger, Loops, Peers, Settings } from '@quayside/service';
import { Listener, type Purpose } from './listener.ts';
import { type Protocol, PROTOCOLS } from './protocol.ts';
import { Traffic } from './traffic.metrics.ts';

const POLL_MS = 5000;

interface Wanted {
  readonly site: Site;
  readonly protocol: Protocol;
}

/** Keeps the open ports in step with the sites. While the sites cannot be read, the ports stay as they are. */
@Injectable()
export class Listeners implements OnModuleDestroy {
  private readonly sites: Client<typeof SiteService>;
  private readonly byPort = new Map<number, Listener>();
  private isReady = false;

  constructor(
    @Inject(PROTOCOLS) private readonly protocols: readonly Protocol[],
    private readonly settings: Settings,
    private readonly traffic: Traffic,
    private readonly logger: Logger,
    peers: Peers,
    loops: Loops,
    signals: Signals,
    health: Health,
  ) {
    this.sites = peers.client(SiteService);
    const loop = loops.every("Opening the sites' ports", POLL_MS, (signal) => this.reconcile(signal));
    signals.on('sites', () => loop.wake());
    health.addCheck('listeners', () => this.isReady);
  }

  onModuleDestroy(): void {
    for (const listener of this.byPort.values()) listener.close();
  }

  private async reconcile(signal: AbortSignal): Promise<void> {
    const wanted = await this.wantedPorts(signal);
    for (const [port, listener] of this.byPort) {
      if (wanted.has(port)) continue;
      listener.close();
      this.byPort.delete(port);
      this.logger.info('No longer listening', { port });
    }
    const outcomes = await Promise.allSettled([...wanted].map(([port, use]) => this.serve(port, use, signal)));
    const failures = outcomes.filter((outcome) => outcome.status === 'rejected').map(({ reason }): unknown => reason);
    // One site's taken port must not keep the other sites out of a load balancer.
    const onlyPortsFailed = failures.every((error) => hasCode(error, 'conflict'));
    this.isReady ||= failures.length === 0 || (onlyPortsFailed && this.byPort.size > 0);
    if (failures.length === 1) throw failures[0];
    if (failures.length > 1) throw new AggregateError(failures, failures.map(messageOf).join('; '));
  }

  private async wantedPorts(signal: AbortSignal): Promise<Map<number, Wanted>> {
    const wanted = new Map<number, Wanted>();
    let pageToken = '';
    do {
      const page = await this.sites.listSites({ pageToken }, { signal });
      for (const site of page.sites) {
        for (const protocol of this.protocols) {
          const port = protocol.portOf(site);
          if (port !== undefined) wanted.set(port + this.settings.portOffset, { site, protocol });
        }
      }
      pageToken = page.nextPageToken;
    } while (pageToken !== '');
    return wanted;
  }

  private async serve(port: number, { site, protocol }: Wanted, signal: AbortSignal): Promise<void> {
    const purpose: Purpose = {
      site: site.name,
      protocol: protocol.name,
      accept: await protocol.acceptorFor(site, signal),
    };
    const existing = this.byPort.get(port);
    if (existing) {
      existing.purpose = purpose;
      return;
    }
    const listener = await Listener.open(this.settings.listen, port, purpose, {
      connected: (socket, current) => this.traffic.watch(socket, current),
      failed: (error) => this.logger.error('A connection could not be accepted', { port, error }),
    });
    this.byPort.set(port, listener);
    this.logger.info('Listening', { site: site.name, protocol: protocol.name, address: this.settings.listen, port });
  }
}
