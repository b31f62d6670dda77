import { create, fromBinary } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { changedFields, type EventInit } from '@quayside/contracts';
import { AccountSettingsSchema, type AccountSettings } from '@quayside/contracts/auth/v1/settings';
import { UserSchema } from '@quayside/contracts/auth/v1/users';
import type { Actor } from '@quayside/contracts/events/v1/event';
import { Database, type Transaction } from '@quayside/database';
import { Outbox } from '@quayside/events';
import { Clock } from '@quayside/service';
import { readLineages } from '../settings/lineage.ts';
import { UserTokens } from '../user-tokens/user-tokens.service.ts';
import type { UserRow } from '../users/user.entity.ts';
import { asksFirstChange, nextReviewOf, type Timed } from './standing.ts';

type Member = Timed & Pick<UserRow, 'id' | 'spec' | 'templateId' | 'wasEnabled' | 'hasMadeFirstChange' | 'reviewAt'>;

export interface Cause {
  readonly actor?: Actor;
  /** Of the event, if an account is enabled or disabled. */
  readonly reason: 'administrator' | 'template' | 'site' | 'lockout' | 'inactivity' | 'authManager';
}

const NONE = create(AccountSettingsSchema);

export function bearsOnStanding(before: AccountSettings = NONE, after: AccountSettings = NONE): boolean {
  return changedFields(AccountSettingsSchema, before, after).some((path) =>
    /^(enabled|inactivity|passwordChange|passwordExpiry)\b/.test(path),
  );
}

/** Draws the consequences of a change at any level for each user whom it reaches, in the change's transaction. */
@Injectable()
export class Standings {
  constructor(
    private readonly tokens: UserTokens,
    private readonly database: Database,
    private readonly outbox: Outbox,
    private readonly clock: Clock,
  ) {}

  async settleSite(tx: Transaction, site: string, cause: Cause): Promise<void> {
    await this.database.lock(tx, `standings/${site}`);
    await this.settle(tx, site, undefined, cause);
  }

  settleUser(tx: Transaction, { site, id }: UserRow, cause: Cause): Promise<void> {
    return this.settle(tx, site, id, cause);
  }

  private async settle(tx: Transaction, site: string, userId: string | undefined, cause: Cause): Promise<void> {
    const members = await tx.query<Member[]>(
      `SELECT id, spec, template_id AS "templateId", was_enabled AS "wasEnabled", active_at AS "activeAt",
         has_made_first_change AS "hasMadeFirstChange", password_set_at AS "passwordSetAt",
         last_notice AS "lastNotice", review_at AS "reviewAt", directory_id AS "directoryId"
       FROM users WHERE site = $1 AND ($2::uuid IS NULL OR id = $2) ORDER BY id FOR NO KEY UPDATE`,
      [site, userId],
    );
    if (members.length === 0) return;
    const lineageOf = await readLineages(tx, site, members);
    const events: EventInit[] = [];
    const changed = members.flatMap((member) => {
      const next = this.settled(member, lineageOf(member).settings());
      const isSwitched = next.wasEnabled !== member.wasEnabled;
      if (isSwitched) {
        const { administrator, connection } = cause.actor ?? {};
        const actor = { administrator, connection, user: fromBinary(UserSchema, member.spec).login, userId: member.id };
        events.push({ type: next.wasEnabled ? 'user.enabled' : 'user.disabled', site, actor, reason: cause.reason });
      }
      const isMoved = next.reviewAt?.getTime() !== member.reviewAt?.getTime();
      return isSwitched || isMoved || next.hasMadeFirstChange !== member.hasMadeFirstChange ? next : [];
    });
    if (changed.length === 0) return;
    const columns = ['id', 'wasEnabled', 'hasMadeFirstChange', 'activeAt', 'reviewAt'] as const;
    await tx.query(
      `UPDATE users SET was_enabled = enabled, has_made_first_change = made, active_at = active, review_at = review
       FROM unnest($1::uuid[], $2::boolean[], $3::boolean[], $4::timestamptz[], $5::timestamptz[])
         AS next (user_id, enabled, made, active, review)
       WHERE id = user_id`,
      columns.map((column) => changed.map((member) => member[column])),
    );
    if (events.length === 0) return;
    await this.outbox.addAll(tx, events);
    await this.tokens.revokeOfDisabled(tx, site, userId);
  }

  private settled(member: Member, settings: AccountSettings): Member {
    const isEnabled = settings.enabled === true;
    const next = {
      ...member,
      wasEnabled: isEnabled,
      activeAt: isEnabled && !member.wasEnabled ? new Date(this.clock.now()) : member.activeAt,
      // So that switching the demand on again asks it of everybody.
      hasMadeFirstChange: member.hasMadeFirstChange && asksFirstChange(settings),
    };
    return { ...next, reviewAt: nextReviewOf(settings, next) };
  }
}
