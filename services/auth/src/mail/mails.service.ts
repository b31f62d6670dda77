import { randomUUID } from 'node:crypto';
import { create, fromBinary, toBinary } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { MailSchema, MailService } from '@quayside/contracts/admin/v1/mail';
import { CredentialMail } from '@quayside/contracts/auth/v1/account_options';
import { UserSchema } from '@quayside/contracts/auth/v1/users';
import { SecretService } from '@quayside/contracts/keys/v1/secrets';
import { Database, type Transaction } from '@quayside/database';
import { invalidField, messageOf } from '@quayside/errors';
import { Outbox } from '@quayside/events';
import type { Client } from '@quayside/rpc';
import { Clock, Logger, Loops, Peers, type Loop } from '@quayside/service';
import { SiteOptions, type Venue } from '../sites/site-options.service.ts';
import type { UserRow } from '../users/user.entity.ts';
import { credentialLetters, type Letter } from './letters.ts';

const POLL_MS = 1000;
const DAY_MS = 86_400_000;
/** Longer than the admin service spends on one mail. */
const SEND_LIMIT_MS = 90_000;
const MAX_PAUSE_MS = 10 * 60_000;

interface Waiting {
  readonly id: string;
  readonly site: string;
  readonly user_id: string;
  readonly login: string;
  readonly kind: string;
  readonly sealed: Buffer;
  readonly attempts: number;
  readonly expires_at: Date;
}

/** Mail to users. It commits with the change that it tells of, waits sealed, and is sent at least once. */
@Injectable()
export class Mails {
  private readonly secrets: Client<typeof SecretService>;
  private readonly post: Client<typeof MailService>;
  private readonly loop: Loop;

  constructor(
    private readonly sites: SiteOptions,
    private readonly database: Database,
    private readonly outbox: Outbox,
    private readonly clock: Clock,
    private readonly logger: Logger,
    peers: Peers,
    loops: Loops,
  ) {
    this.secrets = peers.client(SecretService);
    this.post = peers.client(MailService);
    this.loop = loops.every('Sending mail', POLL_MS, (signal) => this.sendDue(signal));
  }

  async add(tx: Transaction, row: UserRow, { kind, subject, paragraphs, goodForMs = DAY_MS }: Letter): Promise<void> {
    const { login, email: to } = fromBinary(UserSchema, row.spec);
    const [id, now] = [randomUUID(), this.clock.now()];
    const plaintext = toBinary(MailSchema, create(MailSchema, { to, subject, text: `${paragraphs.join('\n\n')}\n` }));
    const { sealed } = await this.secrets.seal({ context: id, plaintext });
    await tx.query(
      `INSERT INTO mails (id, site, user_id, login, kind, sealed, due_at, expires_at)
       VALUES ($1, $2, $3, $4, $5, $6, $7, $8)`,
      [id, row.site, row.id, login, kind, Buffer.from(sealed), new Date(now), new Date(now + goodForMs)],
    );
    this.database.afterCommit(tx, () => this.loop.wake());
  }

  async addCredentials(tx: Transaction, row: UserRow, password?: string): Promise<void> {
    const { login, email } = fromBinary(UserSchema, row.spec);
    const venue = await this.checkCredentialMail(tx, row.site, email);
    for (const letter of credentialLetters(login, venue, password)) await this.add(tx, row, letter);
  }

  async checkCredentialMail(manager: Transaction, site: string, email?: string): Promise<Venue> {
    const venue = await this.sites.of(manager, site);
    if ((venue.options.credentialMail ?? CredentialMail.OFF) === CredentialMail.OFF)
      throw invalidField('mailCredentials', 'the site does not allow it; set its accounts.credentialMail');
    if (!email) throw invalidField('mailCredentials', 'the user has no email address');
    return venue;
  }

  private async sendDue(signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      const now = this.clock.now();
      const [mail] = await this.database.query<Waiting>(
        `WITH taken AS (
           UPDATE mails SET attempts = attempts + 1, due_at = $2
           WHERE id = (SELECT id FROM mails WHERE due_at <= $1 ORDER BY due_at LIMIT 1 FOR UPDATE SKIP LOCKED)
           RETURNING *)
         SELECT * FROM taken`,
        [new Date(now), new Date(now + SEND_LIMIT_MS)],
      );
      if (!mail) return;
      await this.conclude(mail, await this.send(mail, signal));
    }
  }

  private async send({ id, sealed, expires_at }: Waiting, signal: AbortSignal): Promise<Sending> {
    if (expires_at.getTime() <= this.clock.now()) return { failure: 'It could not be sent in time', isFinal: true };
    try {
      const mail = fromBinary(MailSchema, (await this.secrets.open({ context: id, sealed })).plaintext);
      return await this.post.sendMail({ id, mail }, { signal, timeoutMs: SEND_LIMIT_MS });
    } catch (error) {
      return { failure: messageOf(error), isFinal: false };
    }
  }

  private async conclude(mail: Waiting, { failure, isFinal }: Sending): Promise<void> {
    const { id, site, login, kind, attempts } = mail;
    const next = new Date(this.clock.now() + Math.min(1000 * 2 ** attempts, MAX_PAUSE_MS));
    if (failure !== '' && !isFinal && next < mail.expires_at) {
      this.logger.warn('A mail was not sent, and will be tried again', { site, login, kind, cause: failure });
      await this.database.query('UPDATE mails SET due_at = $2 WHERE id = $1', [id, next]);
      return;
    }
    await this.database.transaction(async (tx) => {
      await tx.query('DELETE FROM mails WHERE id = $1', [id]);
      const [type, actor] = [failure === '' ? 'mail.sent' : 'mail.failed', { user: login, userId: mail.user_id }];
      await this.outbox.add(tx, { id, type, site, actor, reason: kind, message: failure });
    });
  }
}

interface Sending {
  readonly failure: string;
  readonly isFinal: boolean;
}
