import { randomBytes } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { Database } from '@quayside/database';
import { originOf } from '@quayside/ip-rules';
import { Clock } from '@quayside/service';
import { hashOfToken } from '../tokens/token-hash.ts';
import type { Handshake } from './identity-provider.ts';
import { SignOnRefusal } from './refusal.ts';

const REQUEST_LIFETIME_MS = 15 * 60_000;
/** Anybody can begin a sign-in. Beyond this, an address loses its oldest. */
const MAX_REQUESTS_PER_ADDRESS = 1000;

/** The sign-ins that are under way and the assertions that are spent, for every replica to see. */
@Injectable()
export class SignOnLedger {
  constructor(
    private readonly database: Database,
    private readonly clock: Clock,
  ) {}

  async open(site: string, browser: string, remoteAddress: string, returnUrl: string): Promise<Handshake> {
    const [state, origin, now] = [randomBytes(32).toString('base64url'), originOf(remoteAddress), this.clock.now()];
    await this.database.query(
      `DELETE FROM sign_on_requests WHERE state_hash IN (
         SELECT state_hash FROM sign_on_requests
         WHERE expires_at <= $1 OR origin = $2 AND expires_at <= (
           SELECT expires_at FROM sign_on_requests WHERE origin = $2 ORDER BY expires_at DESC OFFSET $3 LIMIT 1)
         FOR UPDATE SKIP LOCKED)`,
      [new Date(now), origin, MAX_REQUESTS_PER_ADDRESS - 1],
    );
    await this.database.query(
      `INSERT INTO sign_on_requests (state_hash, site, browser_hash, origin, return_url, expires_at)
       VALUES ($1, $2, $3, $4, $5, $6)`,
      [hashOfToken(state), site, hashOfToken(browser), origin, returnUrl, new Date(now + REQUEST_LIFETIME_MS)],
    );
    return { state, browser };
  }

  /** A request takes one answer, and only from its own browser. Gives the URL at which the sign-in is to end. */
  async close(site: string, { state, browser }: Handshake): Promise<string> {
    const stateHash = hashOfToken(state);
    const [request] = await this.database.query<{ isOwn: boolean; returnUrl: string }>(
      `SELECT browser_hash = $3 AS "isOwn", return_url AS "returnUrl" FROM sign_on_requests
       WHERE state_hash = $1 AND site = $2 AND expires_at > $4`,
      [stateHash, site, hashOfToken(browser), new Date(this.clock.now())],
    );
    if (!request) throw new SignOnRefusal('unsolicited');
    if (!request.isOwn) throw new SignOnRefusal('otherBrowser');
    const closed = await this.database.query(
      `WITH closed AS (UPDATE sign_on_requests SET is_answered = true WHERE state_hash = $1 AND NOT is_answered RETURNING 1)
       SELECT FROM closed`,
      [stateHash],
    );
    if (closed.length === 0) throw new SignOnRefusal('replayed');
    return request.returnUrl;
  }

  async spend(site: string, { id, expiresAt }: { id: string; expiresAt: Date }): Promise<void> {
    await this.database.query(
      `DELETE FROM used_assertions WHERE (site, id_hash) IN (
         SELECT site, id_hash FROM used_assertions WHERE expires_at <= $1 FOR UPDATE SKIP LOCKED)`,
      [new Date(this.clock.now())],
    );
    const added = await this.database.query(
      'INSERT INTO used_assertions VALUES ($1, $2, $3) ON CONFLICT DO NOTHING RETURNING 1',
      [site, hashOfToken(id), expiresAt],
    );
    if (added.length === 0) throw new SignOnRefusal('replayed');
  }
}
