import { Injectable } from '@nestjs/common';
import { AdmissionService, type Seat, type TakeSeatResponse } from '@quayside/contracts/auth/v1/admission';
import { Signals } from '@quayside/events/signals';
import { originOf } from '@quayside/ip-rules';
import { Heartbeat, HEARTBEAT_MS } from '@quayside/nodes';
import type { Client } from '@quayside/rpc';
import { Loops, Peers, type Loop } from '@quayside/service';
import { Speeds } from '../limits/speeds.service.ts';
import { FullHouse } from './full-house.ts';
import { SiteGuards } from './site-guards.service.ts';

/** How often both sides compare all their seats, which mends whatever a lost call has left. */
const COMPARISON_MS = 30_000;
const SEATS_AT_ONCE = 2000;

/**
 * Keeps the auth service's count of this gateway's connections true. It knows of every login, but of sockets only
 * while their site caps them.
 */
@Injectable()
export class Seats {
  private readonly auth: Client<typeof AdmissionService>;
  private readonly loop: Loop;
  private readonly held = new Map<string, Seat>();
  /** Those of `held` that the auth service has not heard of. */
  private readonly untold = new Set<string>();
  private readonly released = new Set<string>();
  private readonly fullHouse = new FullHouse<TakeSeatResponse>();
  private comparedAt = performance.now();
  private hadDemands = false;

  constructor(
    private readonly heartbeat: Heartbeat,
    private readonly guards: SiteGuards,
    private readonly speeds: Speeds,
    peers: Peers,
    loops: Loops,
    signals: Signals,
  ) {
    this.auth = peers.client(AdmissionService);
    this.loop = loops.every('Counting connections', HEARTBEAT_MS, (signal) => this.sync(signal));
    const wake = (): void => this.loop.wake();
    guards.onChange(wake);
    signals.on('speeds', wake);
    speeds.onNewDemand = wake;
    heartbeat.onForgotten = () => {
      this.comparedAt = -Infinity;
      wake();
    };
  }

  /** Gives the refusal, if there is one. While the auth service is away nobody can sign in, so sockets are let in. */
  take(seat: Seat): Promise<TakeSeatResponse | undefined> {
    const ofAddress = `${seat.site} ${originOf(seat.actor?.connection?.remoteAddress ?? '')}`;
    const keyOf = ({ reason }: TakeSeatResponse): string => (reason === 'tooManyPerAddress' ? ofAddress : seat.site);
    return this.fullHouse.ask([ofAddress, seat.site], () => this.askFor(seat), keyOf);
  }

  hold(seat: Seat, { isTold }: { isTold: boolean }): void {
    const id = seat.actor?.connection?.id ?? '';
    this.held.set(id, seat);
    if (!isTold) this.untold.add(id);
  }

  /** `isAwaited` is for a seat under a cap, for which somebody may be waiting. */
  release(id: string, { isAwaited }: { isAwaited: boolean }): void {
    this.held.delete(id);
    if (this.untold.delete(id)) return;
    this.released.add(id);
    if (isAwaited) this.loop.wake();
  }

  private async askFor(seat: Seat): Promise<TakeSeatResponse | undefined> {
    const terms = { nodeId: this.heartbeat.nodeId, limits: this.guards.of(seat.site).limits };
    const response = await this.auth.takeSeat({ seat, terms }).catch(() => undefined);
    if (response?.reason) return response;
    this.hold(seat, { isTold: response !== undefined });
    return undefined;
  }

  private async sync(signal: AbortSignal): Promise<void> {
    const held = this.takeUntold();
    const released = [...this.released];
    const isComparing = performance.now() - this.comparedAt > COMPARISON_MS;
    const all = isComparing ? { ids: [...this.held.keys()].filter((id) => !this.untold.has(id)) } : undefined;
    const demands = this.speeds.demands();
    const hasDemands = Object.keys(demands).length > 0;
    if (held.length + released.length === 0 && !all && !hasDemands && !this.hadDemands) return;

    // Until the call has succeeded, it is not known what arrived.
    const { comparedAt } = this;
    this.comparedAt = -Infinity;
    const request = { nodeId: this.heartbeat.nodeId, held, released, all, demands };
    const { unknown, otherDemands } = await this.auth.syncSeats(request, { signal });
    this.comparedAt = isComparing ? performance.now() : comparedAt;
    this.hadDemands = hasDemands;
    this.speeds.share(demands, otherDemands);
    for (const id of released) this.released.delete(id);
    for (const id of unknown) if (this.held.has(id)) this.untold.add(id);
    if (unknown.length > 0 || held.length === SEATS_AT_ONCE) this.loop.wake();
  }

  private takeUntold(): Seat[] {
    const seats: Seat[] = [];
    for (const id of this.untold) {
      const seat = this.held.get(id);
      if (!seat || !(seat.actor?.userId || this.guards.of(seat.site).capsConnections)) continue;
      this.untold.delete(id);
      if (seats.push(seat) === SEATS_AT_ONCE) break;
    }
    return seats;
  }
}
