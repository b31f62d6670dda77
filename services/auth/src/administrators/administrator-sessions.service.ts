import { randomBytes } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { Database, type Transaction } from '@quayside/database';
import { Clock } from '@quayside/service';
import { Realms, SERVER } from '../realms/realms.service.ts';
import { providerStampOf } from '../single-sign-on/provider-stamp.ts';
import { hashOfToken } from '../tokens/token-hash.ts';

const PREFIX = 'qss_';
const LIFETIME_MS = 7 * 86_400_000;

interface Use {
  readonly administratorId: string;
  readonly isOver: boolean;
  /** An identity provider that is trusted for the second factor opened it. */
  readonly isVouched: boolean;
}

/** The sign-ins of people, as opposed to the tokens of programs. */
@Injectable()
export class AdministratorSessions {
  constructor(
    private readonly realms: Realms,
    private readonly database: Database,
    private readonly clock: Clock,
  ) {}

  static isSession(bearer: string): boolean {
    return bearer.startsWith(PREFIX);
  }

  async open(
    tx: Transaction,
    administratorId: string,
    { isVouched = false, providerStamp }: { isVouched?: boolean; providerStamp?: string } = {},
  ): Promise<string> {
    const bearer = PREFIX + randomBytes(32).toString('base64url');
    const now = this.clock.now();
    await tx.query('DELETE FROM administrator_sessions WHERE opened_at < $1', [new Date(now - LIFETIME_MS)]);
    await tx.query('INSERT INTO administrator_sessions VALUES ($1, $2, $3, $3, $4, $5)', [
      hashOfToken(bearer),
      administratorId,
      new Date(now),
      isVouched,
      providerStamp,
    ]);
    return bearer;
  }

  /** Notes a use of the session. One that has run out is deleted, so that no longer timeout revives it. */
  async use(bearer: string, idleMs: number): Promise<Use | undefined> {
    const hash = hashOfToken(bearer);
    const now = this.clock.now();
    const [found] = await this.database.query<{
      administratorId: string;
      openedAt: Date;
      usedAt: Date;
      isVouched: boolean;
      providerStamp: string | null;
    }>(
      `SELECT administrator_id AS "administratorId", opened_at AS "openedAt", used_at AS "usedAt", is_vouched AS "isVouched",
         provider_stamp AS "providerStamp"
       FROM administrator_sessions WHERE hash = $1`,
      [hash],
    );
    if (!found) return undefined;
    const isOver =
      now - found.openedAt.getTime() >= LIFETIME_MS ||
      now - found.usedAt.getTime() >= (idleMs || Infinity) ||
      (found.providerStamp !== null &&
        found.providerStamp !== providerStampOf((await this.realms.of(SERVER)).singleSignOn));
    await (isOver
      ? this.database.query('DELETE FROM administrator_sessions WHERE hash = $1', [hash])
      : this.database.query('UPDATE administrator_sessions SET used_at = $2 WHERE hash = $1', [hash, new Date(now)]));
    return { administratorId: found.administratorId, isOver, isVouched: found.isVouched };
  }

  /** Gives the ID of its administrator, if it was open. */
  async close(tx: Transaction, bearer: string): Promise<string | undefined> {
    const [[closed]] = await tx.query<[{ id: string }[]]>(
      'DELETE FROM administrator_sessions WHERE hash = $1 RETURNING administrator_id AS id',
      [hashOfToken(bearer)],
    );
    return closed?.id;
  }

  async closeAll(tx: Transaction, administratorId: string): Promise<void> {
    await tx.query('DELETE FROM administrator_sessions WHERE administrator_id = $1', [administratorId]);
  }
}
