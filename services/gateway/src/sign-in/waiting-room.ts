import { originOf } from '@quayside/ip-rules';

export interface WaitingLimits {
  readonly inAll: number;
  readonly fromOneAddress: number;
}

/** A sign-in takes a fraction of a second, so even a partner that opens hundreds of connections at once stays below. */
export const WAITING_LIMITS: WaitingLimits = { inAll: 10_000, fromOneAddress: 1000 };

/** The connections that have not signed in yet, of every protocol and site. */
export class WaitingRoom<Guest> {
  /** Oldest first. */
  private readonly origins = new Map<Guest, string>();
  private readonly counts = new Map<string, number>();

  constructor(private readonly limits: WaitingLimits = WAITING_LIMITS) {}

  /**
   * Returns who has to go, if anybody. An address over its limit loses its new connection. A full room loses its
   * oldest, or a few addresses that hold connections open could keep everybody else out.
   */
  enter(guest: Guest, address: string): Guest | undefined {
    const origin = originOf(address);
    const count = this.counts.get(origin) ?? 0;
    if (count >= this.limits.fromOneAddress) return guest;
    this.origins.set(guest, origin);
    this.counts.set(origin, count + 1);
    const oldest = this.origins.size > this.limits.inAll ? this.origins.keys().next().value : undefined;
    if (oldest !== undefined) this.leave(oldest);
    return oldest;
  }

  leave(guest: Guest): void {
    const origin = this.origins.get(guest);
    if (origin === undefined) return;
    this.origins.delete(guest);
    const count = (this.counts.get(origin) ?? 0) - 1;
    if (count > 0) this.counts.set(origin, count);
    else this.counts.delete(origin);
  }
}
