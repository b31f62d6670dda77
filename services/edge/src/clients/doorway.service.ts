import type { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { Injectable } from '@nestjs/common';
import type { Arrival, Route } from '@quayside/contracts/edge/v1/link';
import { AddressList, trueAddressesOf, type Addresses } from '@quayside/proxy-protocol';
import { Drain, Metrics, Settings } from '@quayside/service';
import { TCP_OPTIONS } from '@quayside/tunnel';
import type { Counter } from 'prom-client';
import type { Link } from '../link/link.ts';
import { Links } from '../link/links.service.ts';
import { reset } from '../relay/relay.ts';
import { Relays, type Labels } from '../relay/relays.service.ts';

/** For the ports of clients. Nothing is read from a client before the inside has taken it. */
export const DOOR_OPTIONS = { ...TCP_OPTIONS, allowHalfOpen: true, pauseOnConnect: true } as const;

const OFFERS = 4;
const OFFER_PATIENCE_MS = 5000;
const PAUSE_BETWEEN_OFFERS_MS = 20;

type Outcome = 'relayed' | 'refused' | 'full' | 'unserved';

interface Door {
  readonly labels: Labels;
  readonly proxies: readonly string[];
  readonly target: Arrival['target'];
  choose(tried: ReadonlySet<Link>): Link | undefined;
}

/** Leads each client to the inside. */
@Injectable()
export class Doorway {
  private readonly outcomes: Counter<keyof Labels | 'outcome'>;
  private readonly maxClients: number;
  private clients = 0;

  constructor(
    private readonly links: Links,
    private readonly relays: Relays,
    private readonly drain: Drain,
    settings: Settings,
    metrics: Metrics,
  ) {
    this.maxClients = settings.integer('MAX_CONNECTIONS', 10_000);
    this.outcomes = metrics.counter('edge_connections_total', 'Connections of clients', [
      'site',
      'protocol',
      'outcome',
    ]);
  }

  admit(socket: Socket, route: Route): void {
    const { port, site, protocol, proxies } = route;
    const choose = (tried: ReadonlySet<Link>): Link | undefined => this.links.choose(route, tried);
    void this.enter(socket, { labels: { site, protocol }, proxies, target: { case: 'route', value: port }, choose });
  }

  /** A passive connection can go only to the process that has its control connection. */
  admitPassive(
    socket: Socket,
    owner: Link,
    { request, site, proxies }: { request: number } & Pick<Route, 'site' | 'proxies'>,
  ): void {
    const target = { case: 'passive', value: request } as const;
    void this.enter(socket, { labels: { site, protocol: 'ftpData' }, proxies, target, choose: () => owner });
  }

  private async enter(socket: Socket, door: Door): Promise<void> {
    using _entering = this.drain.hold();
    socket.on('error', () => undefined);
    const count = (outcome: Outcome): void => this.outcomes.inc({ ...door.labels, outcome });
    if (++this.clients > this.maxClients) count('full');
    else {
      const proxies = door.proxies.length > 0 ? new AddressList(door.proxies) : undefined;
      const addresses = await trueAddressesOf(socket, proxies).catch(() => undefined);
      // A connection that was reset at once has no address.
      if (addresses?.remoteAddress && addresses.localAddress) await this.lead(socket, addresses, door, count);
    }
    this.clients--;
    reset(socket);
  }

  /** The client notices nothing of an offer that fails, so the next may go to another process. */
  private async lead(
    socket: Socket,
    addresses: Addresses,
    door: Door,
    count: (outcome: Outcome) => void,
  ): Promise<void> {
    const { labels, target } = door;
    const tried = new Set<Link>();
    for (let offers = 0; offers < OFFERS && !socket.destroyed; offers++) {
      const link = door.choose(tried);
      if (!link) break;
      if (tried.has(link)) await sleep(PAUSE_BETWEEN_OFFERS_MS);
      tried.add(link);
      if (!link.allows(labels.site, addresses.remoteAddress)) {
        if (target.case === 'route') link.send({ case: 'refusal', value: { target, ...addresses } });
        socket.destroy();
        return count('refused');
      }
      link.load++;
      const tunnel = await link.offer(target, addresses, OFFER_PATIENCE_MS);
      if (tunnel) {
        count('relayed');
        await this.relays.join(socket, tunnel, labels);
      }
      link.load--;
      if (tunnel) return;
    }
    count('unserved');
  }
}
