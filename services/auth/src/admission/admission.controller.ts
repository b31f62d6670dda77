import { create } from '@bufbuild/protobuf';
import * as api from '@quayside/contracts/auth/v1/admission';
import { FloodSensitivity } from '@quayside/contracts/auth/v1/limits';
import { Database } from '@quayside/database';
import { Outbox, Signals } from '@quayside/events';
import { RpcController, type Reply } from '@quayside/service';
import { Bans, type Threshold } from '../bans/bans.service.ts';
import { capsOnConnections } from './caps.ts';
import { Seats } from './seats.service.ts';

const FLOODS: Partial<Record<FloodSensitivity, number>> = {
  [FloodSensitivity.VERY_LOW]: 1000,
  [FloodSensitivity.LOW]: 300,
  [FloodSensitivity.MEDIUM]: 100,
  [FloodSensitivity.HIGH]: 30,
  [FloodSensitivity.VERY_HIGH]: 10,
};

@RpcController(api.AdmissionService)
export class AdmissionController {
  constructor(
    private readonly seats: Seats,
    private readonly bans: Bans,
    private readonly database: Database,
    private readonly outbox: Outbox,
    private readonly signals: Signals,
  ) {}

  async takeSeat({
    seat = create(api.SeatSchema),
    terms,
  }: api.TakeSeatRequest): Reply<typeof api.TakeSeatResponseSchema> {
    const full = await this.seats.take(terms?.nodeId ?? '', seat, capsOnConnections(terms?.limits));
    return { reason: full?.reason, message: full?.message };
  }

  async syncSeats(request: api.SyncSeatsRequest): Reply<typeof api.SyncSeatsResponseSchema> {
    return { unknown: await this.seats.sync(request), otherDemands: await this.exchangeDemands(request) };
  }

  async reportIncidents({
    events,
    offences,
  }: api.ReportIncidentsRequest): Reply<typeof api.ReportIncidentsResponseSchema> {
    if (events.length > 0) await this.database.transaction((tx) => this.outbox.addAll(tx, events));
    for (const offence of offences) {
      const connection = offence.actor?.connection;
      if (connection) await this.bans.strike({ ...offence, connection }, thresholdOf(offence));
    }
    return {};
  }

  async watchBans(known: api.WatchBansRequest): Reply<typeof api.WatchBansResponseSchema> {
    const version = await this.bans.version();
    return { version, bans: version === known.version ? undefined : await this.bans.bySite() };
  }

  /** When one gateway's demands change, so do the others' shares. */
  private async exchangeDemands({ nodeId, demands }: api.SyncSeatsRequest): Promise<Record<string, number>> {
    const [found] = await this.database.query<{ has_changed: boolean; others: Record<string, number> | null }>(
      `WITH changed AS (UPDATE nodes SET demands = $2 WHERE id = $1 AND demands <> $2 RETURNING id),
         others AS (
           SELECT key, sum(value::int) FROM nodes, jsonb_each_text(demands)
           WHERE id <> $1 AND alive_until > now() AND jsonb_exists($2, key) GROUP BY key)
       SELECT EXISTS (SELECT FROM changed) AS has_changed, (SELECT jsonb_object_agg(key, sum) FROM others) AS others`,
      [nodeId, JSON.stringify(demands)],
    );
    if (found?.has_changed) this.signals.send('speeds');
    return found?.others ?? {};
  }
}

function thresholdOf({ reason, autoBan }: api.Offence): Threshold {
  const withinMs = 60_000;
  if (reason !== 'flood') return { setting: reason, limit: 1, withinMs, what: 'run of invalid commands' };
  const limit = FLOODS[autoBan?.flood ?? FloodSensitivity.OFF] ?? Infinity;
  return { setting: 'flood', limit, withinMs, what: 'connections that did not sign in' };
}
