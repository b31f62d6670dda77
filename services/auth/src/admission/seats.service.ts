import { setTimeout as sleep } from 'node:timers/promises';
import { create, toBinary } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import type { Seat, SyncSeatsRequest } from '@quayside/contracts/auth/v1/admission';
import { ActorSchema } from '@quayside/contracts/events/v1/event';
import { Database, type Transaction } from '@quayside/database';
import { originOf } from '@quayside/ip-rules';
import type { Cap } from './caps.ts';

/** For a FROM clause. The seats of a gateway that has stopped beating do not count. */
export const LIVE_SEATS =
  '(SELECT * FROM seats WHERE node_id NOT IN (SELECT id FROM nodes WHERE alive_until <= now())) AS seats';

/** A client that closes one connection and opens the next can be quicker than the news of the first one's end. */
const SECOND_LOOKS_MS = [100, 400];

/** The connections and logins of all gateways. */
@Injectable()
export class Seats {
  constructor(private readonly database: Database) {}

  /** Gives the cap that refuses the seat, if one does. */
  async take(nodeId: string, seat: Seat, caps: readonly Cap[]): Promise<Cap | undefined> {
    if (caps.length === 0) {
      await this.database.use((manager) => insert(manager, nodeId, [seat]));
      return undefined;
    }
    let full = await this.tryToTake(nodeId, seat, caps);
    for (const pause of SECOND_LOOKS_MS) {
      if (!full) break;
      await sleep(pause);
      full = await this.tryToTake(nodeId, seat, caps);
    }
    return full;
  }

  async release(ids: readonly string[]): Promise<void> {
    if (ids.length > 0) await this.database.query('DELETE FROM seats WHERE id = ANY($1)', [ids]);
  }

  /** Gives those of `all` that are not here. */
  async sync({ nodeId, held, released, all }: SyncSeatsRequest): Promise<string[]> {
    if (held.length > 0) await this.database.use((manager) => insert(manager, nodeId, held));
    await this.release(released);
    if (!all) return [];
    const unknown = await this.database.query<{ id: string }>(
      `WITH listed AS (SELECT unnest($2::text[]) AS id),
         strays AS (
           DELETE FROM seats WHERE node_id = $1 AND taken_at < now() - interval '15 seconds'
           AND NOT EXISTS (SELECT FROM listed WHERE listed.id = seats.id))
       SELECT id FROM listed EXCEPT SELECT id FROM seats`,
      [nodeId, all.ids],
    );
    return unknown.map(({ id }) => id);
  }

  private tryToTake(nodeId: string, seat: Seat, caps: readonly Cap[]): Promise<Cap | undefined> {
    const row = rowOf(seat);
    const kind = row.user_id === null ? 'user_id IS NULL' : 'user_id IS NOT NULL';
    return this.database.transaction(async (tx) => {
      const locks = caps.map(({ sharing }) => ['seats', row.site, kind, ...sharing.map((each) => row[each])].join('/'));
      await this.database.lock(tx, ...locks);
      for (const cap of caps) {
        const same = cap.sharing.map((column, index) => ` AND ${column} = $${index + 3}`).join('');
        const [found] = await tx.query<{ taken: number }[]>(
          `SELECT count(*)::int AS taken FROM ${LIVE_SEATS} WHERE site = $1 AND id <> $2 AND ${kind}${same}`,
          [row.site, row.id, ...cap.sharing.map((column) => row[column])],
        );
        if ((found?.taken ?? 0) >= cap.limit) return cap;
      }
      await insert(tx, nodeId, [seat]);
      return undefined;
    });
  }
}

interface SeatRow {
  readonly id: string;
  readonly site: string;
  readonly origin: string;
  readonly user_id: string | null;
  readonly actor: Buffer;
}

function rowOf({ site, actor = create(ActorSchema) }: Seat): SeatRow {
  const { id = '', remoteAddress = '' } = actor.connection ?? {};
  const bytes = Buffer.from(toBinary(ActorSchema, actor));
  return { id, site, origin: originOf(remoteAddress), user_id: actor.userId || null, actor: bytes };
}

async function insert(manager: Transaction, nodeId: string, seats: readonly Seat[]): Promise<void> {
  const rows = seats.map(rowOf);
  const columns = (['id', 'site', 'origin', 'user_id', 'actor'] as const).map((name) => rows.map((row) => row[name]));
  await manager.query(
    `INSERT INTO seats (node_id, id, site, origin, user_id, actor)
     SELECT $1, * FROM unnest($2::text[], $3::text[], $4::text[], $5::uuid[], $6::bytea[])
     ON CONFLICT (id) DO UPDATE SET user_id = excluded.user_id, actor = excluded.actor`,
    [nodeId, ...columns],
  );
}
