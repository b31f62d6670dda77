import { originOf } from './address.ts';

export interface Ban {
  /** An IPv4 address or an IPv6 /64. */
  readonly address: string;
  /** Without it the ban is permanent. */
  readonly expiresAt?: { readonly seconds: bigint; readonly nanos: number };
}

/** The automatic bans of one site. One that has run out is not found. */
export class Bans<Entry extends Ban = Ban> {
  private readonly byOrigin: ReadonlyMap<string, Entry>;

  constructor(
    readonly entries: readonly Entry[] = [],
    private readonly now: () => number = Date.now,
  ) {
    this.byOrigin = new Map(entries.map((entry) => [originOf(entry.address), entry]));
  }

  find(address: string): Entry | undefined {
    const ban = this.byOrigin.get(originOf(address));
    const end = ban?.expiresAt;
    return end && Number(end.seconds) * 1000 + end.nanos / 1e6 <= this.now() ? undefined : ban;
  }
}
