import { create, fromBinary, toBinary } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { stableId, type EventInit } from '@quayside/contracts';
import type { AdmissionTerms } from '@quayside/contracts/auth/v1/admission';
import { ActorSchema, type Actor, type Connection } from '@quayside/contracts/events/v1/event';
import { Database, type Transaction } from '@quayside/database';
import { Outbox } from '@quayside/events';
import { LIVE_SEATS } from './seats.service.ts';

/** A gateway that lives may still be closing the client's files, and then trying for a minute to tell of the end. */
const SWEEPS_FOR_A_LIVE_GATEWAY = 36;

interface Attempt {
  readonly site: string;
  readonly connection?: Connection;
  readonly terms?: AdmissionTerms;
}

/**
 * Gives every recorded sign-in a recorded end. Seats cannot: they are freed before the end is told, and a crash of the
 * database loses them.
 */
@Injectable()
export class Logins {
  constructor(
    private readonly database: Database,
    private readonly outbox: Outbox,
  ) {}

  async begin(tx: Transaction, { site, connection, terms }: Attempt, user: string, userId: string): Promise<void> {
    const actor = create(ActorSchema, { user, userId, connection });
    await this.outbox.add(tx, { type: 'user.loggedIn', site, actor });
    if (!terms || !connection) return;
    await tx.query(
      'INSERT INTO logins (id, user_id, node_id, site, actor) VALUES ($1, $2, $3, $4, $5) ON CONFLICT DO NOTHING',
      [connection.id, userId, terms.nodeId, site, Buffer.from(toBinary(ActorSchema, actor))],
    );
  }

  /** Safe to repeat. */
  async end(site: string, actor: Actor, reason: string): Promise<void> {
    await this.outbox.record(endOf(site, actor, reason));
    const key = [actor.connection?.id, actor.userId];
    await this.database.query('DELETE FROM logins WHERE id = $1 AND user_id = $2', key);
  }

  /** Ends those that have had no seat for some sweeps: their gateway died, or never heard that they were accepted. */
  async sweep(tx: Transaction, sweepsOfGrace: number): Promise<void> {
    const isSeated = `EXISTS (SELECT FROM ${LIVE_SEATS} WHERE seats.id = logins.id AND seats.user_id = logins.user_id)`;
    const isServed = 'node_id IN (SELECT id FROM nodes WHERE alive_until > now())';
    await tx.query(`
      UPDATE logins SET missed_sweeps = CASE WHEN ${isSeated} THEN 0 ELSE missed_sweeps + 1 END
      WHERE missed_sweeps > 0 OR NOT ${isSeated}`);
    const lost = await tx.query<{ site: string; actor: Buffer; reason: string }[]>(
      `WITH lost AS (
         DELETE FROM logins WHERE missed_sweeps > CASE WHEN ${isServed} THEN $1::int ELSE $2::int END RETURNING *)
       SELECT site, actor, CASE WHEN ${isServed} THEN 'error' ELSE 'gatewayLost' END AS reason FROM lost`,
      [SWEEPS_FOR_A_LIVE_GATEWAY, sweepsOfGrace],
    );
    if (lost.length === 0) return;
    const ends = lost.map(({ site, actor, reason }) => endOf(site, fromBinary(ActorSchema, actor), reason));
    await this.outbox.addAll(tx, ends);
  }
}

/** Of two ends of one login, the first stands. */
function endOf(site: string, actor: Actor, reason: string): EventInit {
  const id = actor.connection?.id ? stableId('signOut', site, actor.connection.id, actor.userId) : undefined;
  return { id, type: 'user.loggedOut', site, actor, reason };
}
