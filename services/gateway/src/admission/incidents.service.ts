import { randomUUID } from 'node:crypto';
import { create } from '@bufbuild/protobuf';
import { Injectable, type BeforeApplicationShutdown } from '@nestjs/common';
import {
  AdmissionService,
  OffenceSchema,
  ReportIncidentsRequestSchema,
  type Offence,
  type ReportIncidentsRequest,
} from '@quayside/contracts/auth/v1/admission';
import { FloodSensitivity } from '@quayside/contracts/auth/v1/limits';
import { ConnectionSchema, type Connection } from '@quayside/contracts/events/v1/event';
import { originOf, type Decision } from '@quayside/ip-rules';
import type { Addresses } from '@quayside/proxy-protocol';
import type { Address, CallOptions, Client } from '@quayside/rpc';
import { Clock, Loops, Metrics, Peers, type Loop } from '@quayside/service';
import type { Counter } from 'prom-client';
import { IncidentLog } from './incident-log.ts';
import { SiteGuards } from './site-guards.service.ts';

const POLL_MS = 5000;
const EVENTS_AT_ONCE = 2000;
const OFFENCES_AT_ONCE = 100;
const MAX_WAITING_OFFENCES = 10_000;

/** Tells the auth service of connections that were refused or ended, and of what may get an address banned. */
@Injectable()
export class Incidents implements BeforeApplicationShutdown {
  private readonly auth: Client<typeof AdmissionService>;
  private readonly loop: Loop;
  private readonly log: IncidentLog;
  private readonly refusals: Counter<'site' | 'reason'>;
  private readonly offences = new Map<string, Offence>();
  private unsent?: ReportIncidentsRequest;

  constructor(
    private readonly guards: SiteGuards,
    clock: Clock,
    peers: Peers,
    loops: Loops,
    metrics: Metrics,
  ) {
    this.auth = peers.client(AdmissionService);
    this.log = new IncidentLog(() => clock.now());
    this.refusals = metrics.counter('connections_refused_total', 'Connections that were refused', ['site', 'reason']);
    this.loop = loops.every('Reporting refused connections', POLL_MS, (signal) => this.send({ signal }));
  }

  /** For a connection that the site's rules or bans keep out, here or at an edge. */
  refused(site: string, from: Addresses & { protocol?: string }, { by, description }: Decision): void {
    const connection = create(ConnectionSchema, { id: randomUUID(), ...from });
    const message = `The site's ipAccess refuses the address by ${description}`;
    this.turnedAway(site, connection, by === 'ban' ? 'ipBanned' : 'ipDenied', message);
  }

  turnedAway(site: string, connection: Connection, reason: string, message: string): void {
    this.refusals.inc({ site, reason });
    if (this.log.add({ type: 'connection.refused', site, actor: { connection }, reason, message })) this.loop.wake();
  }

  /** For one that the server ended before it had signed in. */
  closed(site: string, connection: Connection, reason: string, message: string): void {
    if (this.log.add({ type: 'connection.closed', site, actor: { connection }, reason, message })) this.loop.wake();
  }

  /** An edge can make its link come and go at will. */
  linkChanged(type: 'edge.connected' | 'edge.disconnected', { host, port }: Address, message: string): void {
    const connection = create(ConnectionSchema, { remoteAddress: host, remotePort: port });
    if (this.log.add({ type, actor: { connection }, message })) this.loop.wake();
  }

  /** It is dropped unless the site bans for it. */
  offence(site: string, connection: Connection, reason: 'flood' | 'invalidCommands'): void {
    const autoBan = this.guards.of(site).autoBanFor(connection.remoteAddress);
    const { flood = FloodSensitivity.OFF, invalidCommands } = autoBan ?? {};
    if (reason === 'flood' ? flood === FloodSensitivity.OFF : !invalidCommands?.ban) return;
    const key = `${site} ${reason} ${originOf(connection.remoteAddress)}`;
    const known = this.offences.get(key);
    if (known) known.count++;
    else if (this.offences.size < MAX_WAITING_OFFENCES) {
      const offence = { id: randomUUID(), site, actor: { connection }, reason, count: 1, autoBan };
      this.offences.set(key, create(OffenceSchema, offence));
    }
    this.loop.wake();
  }

  async beforeApplicationShutdown(): Promise<void> {
    await this.send({ waitForReady: false, timeoutMs: 1000 }, true).catch(() => undefined);
  }

  private async send(options: CallOptions, isLast = false): Promise<void> {
    while ((this.unsent ??= this.nextReport(isLast))) {
      await this.auth.reportIncidents(this.unsent, options);
      this.unsent = undefined;
    }
  }

  private nextReport(isLast: boolean): ReportIncidentsRequest | undefined {
    const events = this.log.take(EVENTS_AT_ONCE, isLast);
    const taken = [...this.offences.entries().take(OFFENCES_AT_ONCE)];
    for (const [key] of taken) this.offences.delete(key);
    if (events.length + taken.length === 0) return undefined;
    return create(ReportIncidentsRequestSchema, { events, offences: taken.map(([, offence]) => offence) });
  }
}
