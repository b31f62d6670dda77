import { create } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { InactivityAction } from '@quayside/contracts/auth/v1/policies';
import type { AccountSettings } from '@quayside/contracts/auth/v1/settings';
import { ActorSchema } from '@quayside/contracts/events/v1/event';
import { Database, type Transaction } from '@quayside/database';
import { Outbox } from '@quayside/events';
import { Clock, Loops } from '@quayside/service';
import { LessThanOrEqual } from 'typeorm';
import { expiryLetter } from '../mail/letters.ts';
import { Mails } from '../mail/mails.service.ts';
import { settingsOf } from '../settings/lineage.ts';
import { SiteOptions } from '../sites/site-options.service.ts';
import { UserRow } from '../users/user.entity.ts';
import { Users } from '../users/users.service.ts';
import { describeTime, idleDeadlineOf, nextReviewOf, noticesToGive, type Notice } from './standing.ts';

const POLL_MS = 1000;
const AT_ONCE = 200;

/** Does what falls due with time: it disables or deletes idle accounts, and tells of passwords that expire. */
@Injectable()
export class Review {
  constructor(
    private readonly users: Users,
    private readonly mails: Mails,
    private readonly sites: SiteOptions,
    private readonly database: Database,
    private readonly outbox: Outbox,
    private readonly clock: Clock,
    loops: Loops,
  ) {
    loops.every('Reviewing accounts', POLL_MS, (signal) => this.reviewDue(signal));
  }

  private async reviewDue(signal: AbortSignal): Promise<void> {
    const where = { reviewAt: LessThanOrEqual(new Date(this.clock.now())) };
    const due = await this.database.use((db) => db.find(UserRow, { where, order: { reviewAt: 'ASC' }, take: AT_ONCE }));
    for (const seen of due) {
      if (signal.aborted) return;
      await this.database.transaction(async (tx) => {
        const row = await this.users.hold(tx, seen);
        if (row) await this.review(tx, row);
      });
    }
  }

  private async review(tx: Transaction, row: UserRow): Promise<void> {
    const settings = await settingsOf(tx, row);
    const now = this.clock.now();
    if ((idleDeadlineOf(settings, row) ?? Infinity) <= now) return this.retire(tx, row, settings);
    const notice = noticesToGive(settings, row).findLast(({ from }) => from <= now);
    if (notice) await this.give(tx, row, settings, notice);
    const lastNotice = notice?.key ?? row.lastNotice;
    const next = nextReviewOf(settings, Object.assign(row, { lastNotice }));
    await tx.query('UPDATE users SET last_notice = $2, review_at = $3 WHERE id = $1', [row.id, lastNotice, next]);
  }

  private async retire(tx: Transaction, row: UserRow, { inactivity }: AccountSettings): Promise<void> {
    const message = `The account has not been used since ${describeTime(row.activeAt.getTime())}`;
    await this.outbox.add(tx, { type: 'user.inactive', site: row.site, actor: this.users.actorOf(row), message });
    if (inactivity?.action === InactivityAction.DISABLE) return this.users.disable(tx, row, 'inactivity');
    await this.users.store.delete({ site: row.site, dryRun: false, within: tx }, row.key, create(ActorSchema));
  }

  private async give(tx: Transaction, row: UserRow, settings: AccountSettings, notice: Notice): Promise<void> {
    const message = `The password is good until ${describeTime(notice.deadline)}`;
    await this.outbox.add(tx, { type: notice.type, site: row.site, actor: this.users.actorOf(row), message });
    const user = this.users.store.specOf(row);
    if (!notice.isMailed || !user.email) return;
    const mayChange = settings.passwordChange?.allowed === true;
    await this.mails.add(tx, row, expiryLetter(user.login, await this.sites.of(tx, row.site), notice, mayChange));
  }
}
