import { randomBytes } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import type { SignInRequest } from '@quayside/contracts/auth/v1/sign_in';
import { Database } from '@quayside/database';
import { Clock } from '@quayside/service';
import { hashOfToken } from '../tokens/token-hash.ts';
import { Dialogue, type Progress } from './dialogue.ts';

const LIFETIME_MS = 5 * 60_000;

/** Keeps unfinished sign-ins in the database, so that any replica can go on with one. */
@Injectable()
export class Dialogues {
  constructor(
    private readonly database: Database,
    private readonly clock: Clock,
  ) {}

  /** Uses the request's ticket up. */
  async resume(request: SignInRequest): Promise<Dialogue> {
    if (request.ticket === '') return new Dialogue(request);
    const [found] = await this.database.query<{ progress: Progress }>(
      `WITH taken AS (DELETE FROM dialogues WHERE hash = $1 RETURNING *) SELECT progress FROM taken WHERE expires_at > $2`,
      [hashOf(request, request.ticket), new Date(this.clock.now())],
    );
    return new Dialogue(request, found?.progress);
  }

  /** Gives the next ticket, which is empty if there is nothing to keep. */
  async suspend(dialogue: Dialogue): Promise<string> {
    const ticket = randomBytes(32).toString('base64url');
    const progress = dialogue.progressFor(ticket);
    if (!progress) return '';
    const now = this.clock.now();
    await this.database.query('DELETE FROM dialogues WHERE expires_at <= $1', [new Date(now)]);
    await this.database.query('INSERT INTO dialogues VALUES ($1, $2, $3)', [
      hashOf(dialogue.request, ticket),
      JSON.stringify(progress),
      new Date(now + LIFETIME_MS),
    ]);
    return ticket;
  }
}

/** A ticket is good only for whoever earned it. With no login, the certificate says who that is. */
function hashOf({ site, login, certificateId, certificateChain: [card] }: SignInRequest, ticket: string): Buffer {
  const claim = login || [certificateId, card && Buffer.from(card).toString('base64')];
  return hashOfToken(JSON.stringify([site, claim, ticket]));
}
