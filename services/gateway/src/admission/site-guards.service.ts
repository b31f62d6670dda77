import { Injectable } from '@nestjs/common';
import type { Site } from '@quayside/contracts/admin/v1/sites';
import { AdmissionService, type BanList } from '@quayside/contracts/auth/v1/admission';
import type { Ban, IpAccess } from '@quayside/contracts/auth/v1/ip_rules';
import type { AutoBan, SiteLimits } from '@quayside/contracts/auth/v1/limits';
import { Signals } from '@quayside/events/signals';
import { Bans, IpList, type Decision } from '@quayside/ip-rules';
import type { Client } from '@quayside/rpc';
import { Loops, Peers } from '@quayside/service';

const POLL_MS = 5000;

/** Who may connect to a site, and how many, at one time. A change makes a new one. */
export class SiteGuard {
  readonly ipAccess?: IpAccess;
  readonly limits?: SiteLimits;
  readonly bans: Bans<Ban>;
  private readonly list: IpList;

  constructor(
    readonly site?: Site,
    bans?: BanList,
  ) {
    this.ipAccess = site?.ipAccess;
    this.limits = site?.limits;
    this.bans = new Bans(bans?.bans);
    this.list = new IpList(this.ipAccess);
  }

  get capsConnections(): boolean {
    return Boolean(this.limits?.connections || this.limits?.connectionsPerAddress);
  }

  decide(address: string): Decision {
    return this.list.decide(address, this.bans);
  }

  /** Nothing, for an address that the rules exempt. */
  autoBanFor(address: string): AutoBan | undefined {
    return this.list.exempts(address) ? undefined : this.site?.autoBan;
  }
}

const OPEN = new SiteGuard();

/** Each site's rules, bans and limits. While their owners are away, the last ones hold. */
@Injectable()
export class SiteGuards {
  private readonly auth: Client<typeof AdmissionService>;
  private readonly listeners: (() => void)[] = [];
  private bySite = new Map<string, SiteGuard>();
  private bans = { version: '', bySite: new Map<string, BanList>() };

  constructor(peers: Peers, loops: Loops, signals: Signals) {
    this.auth = peers.client(AdmissionService);
    const loop = loops.every('Reading the bans', POLL_MS, (signal) => this.readBans(signal));
    signals.on('bans', () => loop.wake());
  }

  of(site: string): SiteGuard {
    return this.bySite.get(site) ?? OPEN;
  }

  onChange(listener: () => void): void {
    this.listeners.push(listener);
  }

  adopt(sites: readonly Site[]): void {
    const isKnown = ({ name, meta }: Site): boolean => {
      const known = this.of(name).site?.meta;
      return known?.id === meta?.id && known?.version === meta?.version;
    };
    if (sites.length !== this.bySite.size || !sites.every(isKnown)) this.rebuild(sites);
  }

  private async readBans(signal: AbortSignal): Promise<void> {
    const { version, bans } = await this.auth.watchBans({ version: this.bans.version }, { signal });
    if (version === this.bans.version) return;
    this.bans = { version, bySite: new Map(Object.entries(bans)) };
    this.rebuild([...this.bySite.values()].flatMap(({ site }) => site ?? []));
  }

  private rebuild(sites: readonly Site[]): void {
    this.bySite = new Map(sites.map((site) => [site.name, new SiteGuard(site, this.bans.bySite.get(site.name))]));
    for (const listener of this.listeners) listener();
  }
}
