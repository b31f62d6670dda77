import { randomUUID } from 'node:crypto';
import type { Duplex } from 'node:stream';
import { create } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import type { ListenerName } from '@quayside/contracts';
import { SeatSchema } from '@quayside/contracts/auth/v1/admission';
import { ConnectionSchema } from '@quayside/contracts/events/v1/event';
import { NodeActivity } from '@quayside/nodes';
import type { Addresses } from '@quayside/proxy-protocol';
import { Drain } from '@quayside/service';
import type { Acceptor, Offer } from '../listeners/protocol.ts';
import type { ListenerTls } from '../tls/listener-tls.ts';
import { SiteTls } from '../tls/site-tls.service.ts';
import { Incidents } from './incidents.service.ts';
import { Seats } from './seats.service.ts';
import { SiteGuards } from './site-guards.service.ts';
import { turnAway, type ProtocolName } from './turn-away.ts';

export const PROTOCOL_NAMES: Record<ListenerName, ProtocolName> = {
  sftp: 'sftp',
  ftp: 'ftp',
  ftpsExplicit: 'ftp',
  ftpsImplicit: 'ftps',
  http: 'http',
  https: 'https',
};

interface Entrance {
  readonly site: string;
  readonly protocol: ProtocolName;
  readonly tls?: ListenerTls;
  readonly accept: Acceptor;
}

/** Every connection comes through here before its protocol sees it, from a port or from an edge. */
@Injectable()
export class Door {
  constructor(
    private readonly guards: SiteGuards,
    private readonly seats: Seats,
    private readonly incidents: Incidents,
    private readonly activity: NodeActivity,
    private readonly siteTls: SiteTls,
    private readonly drain: Drain,
  ) {}

  /** Puts the site's rules, bans and caps in front of `accept`. */
  async guard(offer: Offer, accept: Acceptor, signal: AbortSignal): Promise<Acceptor> {
    const [listener = 'sftp'] = offer.listeners;
    const site = offer.site.name;
    const needsTls = (listener === 'https' || listener === 'ftpsImplicit') && this.guards.of(site).capsConnections;
    const tls = needsTls ? await this.siteTls.of(offer, listener, signal) : undefined;
    const entrance = { site, protocol: PROTOCOL_NAMES[listener], tls, accept };
    return (stream, addresses) => void this.admit(entrance, stream, addresses);
  }

  private async admit({ site, protocol, tls, accept }: Entrance, stream: Duplex, addresses: Addresses): Promise<void> {
    using _entering = this.drain.hold();
    const guard = this.guards.of(site);
    const decision = guard.decide(addresses.remoteAddress);
    if (!decision.allowed) {
      stream.destroy();
      return this.incidents.refused(site, { ...addresses, protocol }, decision);
    }
    const connection = create(ConnectionSchema, { id: randomUUID(), protocol, ...addresses });
    const seat = create(SeatSchema, { site, actor: { connection } });
    const refusal = guard.capsConnections ? await this.seats.take(seat) : this.seats.hold(seat, { isTold: false });
    if (refusal) {
      if (!stream.destroyed) turnAway(stream, protocol, guard.limits?.message || refusal.message, tls);
      return this.incidents.turnedAway(site, connection, refusal.reason, refusal.message);
    }
    const activity = this.activity.of(site);
    const leave = (): void => {
      activity.connections--;
      this.seats.release(connection.id, { isAwaited: true });
    };
    activity.connections++;
    if (stream.destroyed) return leave();
    stream.once('close', leave);
    accept(stream, addresses);
  }
}
