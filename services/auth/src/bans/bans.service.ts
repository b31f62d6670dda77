import { create } from '@bufbuild/protobuf';
import { timestampFromDate } from '@bufbuild/protobuf/wkt';
import { Injectable } from '@nestjs/common';
import { millisecondsOf } from '@quayside/contracts';
import { BanSchema, type Ban } from '@quayside/contracts/auth/v1/ip_rules';
import type { AutoBan } from '@quayside/contracts/auth/v1/limits';
import type { Actor, Connection } from '@quayside/contracts/events/v1/event';
import { Database, type Transaction } from '@quayside/database';
import { QuaysideError } from '@quayside/errors';
import { Outbox, Signals } from '@quayside/events';
import { originOf } from '@quayside/ip-rules';

const IN_FORCE = '(expires_at IS NULL OR expires_at > now())';
/** Gateways and edges hold the newest. An older ban still refuses every sign-in. */
const MAX_PUSHED = 20_000;

export interface Strike {
  readonly id: string;
  readonly site: string;
  readonly connection: Connection;
  readonly count: number;
  /** That of the ban, if this strike brings one. */
  readonly reason: string;
  readonly autoBan?: AutoBan;
}

export interface Threshold {
  /** The part of `autoBan` that asks for it. Each has a count of its own. */
  readonly setting: string;
  readonly limit: number;
  readonly withinMs: number;
  readonly what: string;
}

interface Row {
  readonly site: string;
  readonly address: string;
  readonly reason: string;
  readonly banned_at: Date;
  readonly expires_at: Date | null;
}

/** The automatic bans of every site, and the counts that lead to them. */
@Injectable()
export class Bans {
  constructor(
    private readonly database: Database,
    private readonly outbox: Outbox,
    private readonly signals: Signals,
  ) {}

  async find(site: string, address: string): Promise<Ban | undefined> {
    const sql = `SELECT * FROM bans WHERE site = $1 AND address = $2 AND ${IN_FORCE}`;
    return (await this.database.query<Row>(sql, [site, originOf(address)])).map(banOf)[0];
  }

  async list(site: string, after: string, limit: number): Promise<Ban[]> {
    const sql = `SELECT * FROM bans WHERE site = $1 AND address > $2 AND ${IN_FORCE} ORDER BY address LIMIT $3`;
    return (await this.database.query<Row>(sql, [site, after, limit])).map(banOf);
  }

  /** Changes with any ban. */
  async version(): Promise<string> {
    const [row] = await this.database.query<{ version: string }>(
      `SELECT concat(count(*), '/', sum(extract(epoch FROM banned_at))) AS version FROM bans`,
    );
    return row?.version ?? '';
  }

  async bySite(): Promise<Record<string, { bans: Ban[] }>> {
    const sql = `SELECT * FROM bans WHERE ${IN_FORCE} ORDER BY banned_at DESC LIMIT ${MAX_PUSHED}`;
    const groups = Map.groupBy(await this.database.query<Row>(sql), ({ site }) => site);
    return Object.fromEntries([...groups].map(([site, rows]) => [site, { bans: rows.map(banOf) }]));
  }

  /** Bans the address if it has now reached the threshold. */
  strike(strike: Strike, threshold: Threshold): Promise<void> {
    const { id, site, connection, count } = strike;
    const key = [site, originOf(connection.remoteAddress), threshold.setting];
    return this.database.transaction(async (tx) => {
      await this.database.lock(tx, `bans/${site}/${key[1]}`);
      const [found] = await tx.query<{ earlier: number }[]>(
        `WITH added AS (
           INSERT INTO strikes VALUES ($4, $1, $2, $3, $5, now() + make_interval(secs => $6)) ON CONFLICT DO NOTHING)
         SELECT coalesce(sum(count), 0)::int AS earlier FROM strikes
         WHERE site = $1 AND origin = $2 AND kind = $3 AND id <> $4 AND expires_at > now()`,
        [...key, id, count, threshold.withinMs / 1000],
      );
      if ((found?.earlier ?? 0) + count >= threshold.limit) await this.impose(tx, strike, threshold);
    });
  }

  lift(site: string, given: string, actor: Actor): Promise<void> {
    const address = originOf(given);
    return this.database.transaction(async (tx) => {
      await this.database.lock(tx, `bans/${site}/${address}`);
      const [, lifted] = await tx.query<[unknown, number]>(
        `DELETE FROM bans WHERE site = $1 AND address = $2 AND ${IN_FORCE}`,
        [site, address],
      );
      if (lifted === 0) {
        const hint = 'If a rule denies it, remove that rule.';
        throw new QuaysideError('notFound', `The site "${site}" has no automatic ban of ${address}. ${hint}`);
      }
      await this.outbox.add(tx, { type: 'ip.unbanned', site, actor, change: { kind: 'ban', name: address } });
      await this.startAfresh(tx, site, address);
    });
  }

  private async impose(tx: Transaction, strike: Strike, { setting, limit, what }: Threshold): Promise<void> {
    const { site, connection, reason, autoBan } = strike;
    const address = originOf(connection.remoteAddress);
    const [ban] = await tx.query<Row[]>(
      `INSERT INTO bans VALUES ($1, $2, $3, now(), now() + make_interval(secs => $4))
       ON CONFLICT (site, address) DO UPDATE SET reason = $3, banned_at = now(), expires_at = excluded.expires_at
       WHERE bans.expires_at <= now() RETURNING *`,
      [site, address, reason, autoBan?.permanent ? null : millisecondsOf(autoBan?.banFor) / 1000],
    );
    if (!ban) return;
    const end = ban.expires_at ? `until ${ban.expires_at.toISOString()}` : 'for good';
    const message = `${address} is banned ${end} by autoBan.${setting}, after ${limit} ${what}`;
    await this.outbox.add(tx, { type: 'ip.banned', site, actor: { connection }, reason, message });
    await this.startAfresh(tx, site, address);
  }

  private async startAfresh(tx: Transaction, site: string, address: string): Promise<void> {
    await tx.query('DELETE FROM strikes WHERE site = $1 AND origin = $2', [site, address]);
    this.database.afterCommit(tx, () => this.signals.send('bans', site));
  }
}

function banOf({ address, reason, banned_at: start, expires_at: end }: Row): Ban {
  const times = { bannedAt: timestampFromDate(start), expiresAt: end ? timestampFromDate(end) : undefined };
  return create(BanSchema, { address, reason, ...times });
}
