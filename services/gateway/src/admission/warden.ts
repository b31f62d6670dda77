import { create } from '@bufbuild/protobuf';
import { timestampNow } from '@bufbuild/protobuf/wkt';
import { AdmissionTermsSchema, SeatSchema, type AdmissionTerms } from '@quayside/contracts/auth/v1/admission';
import {
  LiveConnectionSchema,
  LogLineSchema,
  type LiveConnection,
  type LogLine,
} from '@quayside/contracts/auth/v1/live_connections';
import type { AccountSettings } from '@quayside/contracts/auth/v1/settings';
import { IpList } from '@quayside/ip-rules';
import type { SiteActivity } from '@quayside/nodes';
import type { Speeds } from '../limits/speeds.service.ts';
import { Transfers } from '../limits/transfers.ts';
import type { Account } from '../sign-in/account.ts';
import type { Caller } from '../sign-in/session.ts';
import type { Incidents } from './incidents.service.ts';
import type { Seats } from './seats.service.ts';
import type { SiteGuard, SiteGuards } from './site-guards.service.ts';

const LOG_LINES = 20;
/** A connection that has not signed in by then counts towards a flood, even if it stays open. */
const FLOOD_GRACE_MS = 10_000;

/** Why a connection that never signed in was ended, for those ends that are audited. */
const CLOSINGS: Readonly<Record<string, string>> = {
  kicked: 'An administrator closed the connection',
  ipBanned: 'Its address was banned',
  ipDenied: "The site's ipAccess no longer allows its address",
  invalidCommands: "It reached the site's autoBan.invalidCommands.limit",
  passwordRetries: 'It made too many attempts to sign in',
  crowded: 'Too many connections were waiting to sign in',
};

export type Objection = 'kicked' | 'ipBanned' | 'ipDenied' | 'invalidCommands';

export interface WardenDependencies {
  readonly nodeId: string;
  readonly guards: SiteGuards;
  readonly seats: Seats;
  readonly incidents: Incidents;
  readonly speeds: Speeds;
  readonly activity: SiteActivity;
}

/** Holds one session to the IP rules and the limits, and knows what it is doing. */
export class Warden {
  readonly startedAt = timestampNow();
  readonly transfers: Transfers;
  account?: Account;
  private readonly since = performance.now();
  private readonly log: LogLine[] = [];
  private judged: { guard?: SiteGuard; settings?: AccountSettings } = {};
  private invalidInARow = 0;
  private maySit = false;
  private countsAsFlood = true;
  private isGone = false;
  private readonly onClose = (): void => this.vacate();

  constructor(
    readonly caller: Caller,
    readonly stop: (reason: Objection) => void,
    private readonly dependencies: WardenDependencies,
  ) {
    const { speeds, activity } = dependencies;
    this.transfers = new Transfers({
      speeds,
      activity,
      limits: () => this.account?.settings.limits,
      ceilings: () => [
        { key: `site/${caller.site}`, limit: () => Number(this.guard.limits?.speed ?? 0) },
        { key: `user/${this.account?.actor.userId}`, limit: () => Number(this.account?.settings.limits?.speed ?? 0) },
      ],
      log: (text) => this.note(text),
    });
    caller.stream.once('close', this.onClose);
  }

  /** For each call of the auth service that judges the client. A sign-in may give it a seat, even if the call fails. */
  terms(): AdmissionTerms {
    const { guard } = this;
    const autoBan = guard.autoBanFor(this.caller.describe().remoteAddress);
    this.maySit = true;
    return create(AdmissionTermsSchema, { nodeId: this.dependencies.nodeId, limits: guard.limits, autoBan });
  }

  /** The client has shown the right credentials, whether or not there was room for it. */
  proved(): void {
    this.countsAsFlood = false;
  }

  signedIn(account: Account): void {
    const { seats, activity } = this.dependencies;
    this.account = account;
    activity.logins++;
    activity.lastLoginAt = timestampNow();
    seats.hold(create(SeatSchema, { site: this.caller.site, actor: account.actor }), { isTold: true });
    this.note(`Signed in as ${account.actor.user} by ${account.actor.connection?.credential}`);
  }

  noteCommand(isValid: boolean): void {
    if (isValid) return void (this.invalidInARow = 0);
    this.note('Sent an invalid command');
    const limit = this.guard.site?.autoBan?.invalidCommands?.limit ?? 0;
    if (++this.invalidInARow < limit || limit === 0 || this.isGone) return;
    this.stop('invalidCommands');
    this.dependencies.incidents.offence(this.caller.site, this.caller.describe(), 'invalidCommands');
  }

  /** To be called about once a second. The lists are asked again only when they may have changed. */
  enforce(): void {
    if (performance.now() - this.since > FLOOD_GRACE_MS) this.countTowardsFlood();
    const [guard, settings] = [this.guard, this.account?.settings];
    if (guard === this.judged.guard && settings === this.judged.settings) return;
    this.judged = { guard, settings };
    const address = this.caller.describe().remoteAddress;
    const { allowed, by } = guard.decide(address);
    if (!allowed) this.stop(by === 'ban' ? 'ipBanned' : 'ipDenied');
    else if (!new IpList(settings?.ipAccess).decide(address).allowed) this.stop('ipDenied');
  }

  /** The server has hung up. */
  stopped(): void {
    this.vacate();
  }

  ended(reason: string): void {
    const { caller, dependencies } = this;
    caller.stream.off('close', this.onClose);
    this.vacate();
    this.countTowardsFlood();
    const closing = CLOSINGS[reason];
    if (this.account) dependencies.activity.logins--;
    else if (closing) dependencies.incidents.closed(caller.site, caller.describe(), reason, closing);
  }

  get isConnected(): boolean {
    return !this.isGone;
  }

  describe({ withLog = false } = {}): LiveConnection {
    return create(LiveConnectionSchema, {
      connection: this.account?.actor.connection ?? this.caller.describe(),
      login: this.account?.actor.user,
      startedAt: this.startedAt,
      transfers: [...this.transfers.running].map((transfer) => transfer.describe()),
      log: withLog ? this.log : [],
      ...this.caller.dataState?.(),
    });
  }

  private get guard(): SiteGuard {
    return this.dependencies.guards.of(this.caller.site);
  }

  /** The seat is free as soon as the client has gone, though its files take longer to close. */
  private vacate(): void {
    this.isGone = true;
    this.transfers.stopWaiting();
    if (!this.maySit) return;
    const [site, own] = [this.guard.limits, this.account?.settings.limits];
    const isAwaited = Boolean(site?.logins || site?.loginsPerUser || own?.logins || own?.loginsPerAddress);
    const { id } = this.account?.actor.connection ?? this.caller.describe();
    this.dependencies.seats.release(id, { isAwaited });
  }

  private countTowardsFlood(): void {
    if (this.countsAsFlood) this.dependencies.incidents.offence(this.caller.site, this.caller.describe(), 'flood');
    this.countsAsFlood = false;
  }

  private note(text: string): void {
    if (this.log.push(create(LogLineSchema, { time: timestampNow(), text })) > LOG_LINES) this.log.shift();
  }
}
