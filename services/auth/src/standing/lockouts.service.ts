import { Injectable } from '@nestjs/common';
import { millisecondsOf } from '@quayside/contracts';
import { LockoutAction } from '@quayside/contracts/auth/v1/policies';
import type { Actor, Connection } from '@quayside/contracts/events/v1/event';
import type { Transaction } from '@quayside/database';
import { Outbox } from '@quayside/events';
import { Clock } from '@quayside/service';
import { settingsOf } from '../settings/lineage.ts';
import { takesPasswords } from '../sign-in/sign-in.policy.ts';
import type { UserRow } from '../users/user.entity.ts';
import { Users } from '../users/users.service.ts';
import { describeTime, isLocked } from './standing.ts';

/** Counts wrong passwords in the account's row, so that it makes no difference which replica or gateway saw them. */
@Injectable()
export class Lockouts {
  constructor(
    private readonly users: Users,
    private readonly outbox: Outbox,
    private readonly clock: Clock,
  ) {}

  /** Unless `always`, one that could not have signed the user in had it been right is not counted. */
  async countFailure(
    tx: Transaction,
    seen: UserRow,
    connection: Connection | undefined,
    { always = false } = {},
  ): Promise<void> {
    const row = await this.users.hold(tx, seen);
    if (!row) return;
    const settings = await settingsOf(tx, row);
    if (!always && !takesPasswords(settings, connection?.protocol ?? '')) return;
    const { enabled, attempts = 0, within, lockFor, action } = settings.lockout ?? {};
    const now = this.clock.now();
    const counts = enabled && settings.enabled && !isLocked(row, now);
    const since = now - millisecondsOf(within);
    const recent = counts ? [...row.recentFailures.filter((time) => time.getTime() > since), new Date(now)] : [];
    const isReached = counts && recent.length >= attempts;
    await tx.query('UPDATE users SET failed_attempts = failed_attempts + 1, recent_failures = $2 WHERE id = $1', [
      row.id,
      isReached ? [] : recent,
    ]);
    if (!isReached) return;
    if (action === LockoutAction.DISABLE) return this.users.disable(tx, row, 'lockout');
    const until = now + millisecondsOf(lockFor);
    await tx.query('UPDATE users SET locked_until = $2 WHERE id = $1', [row.id, new Date(until)]);
    const actor = { ...this.users.actorOf(row), connection };
    const message = `After ${recent.length} wrong passwords, the account is locked until ${describeTime(until)}`;
    await this.outbox.add(tx, { type: 'user.locked', site: row.site, actor, reason: 'lockout', message });
  }

  /** Why a right password must get the answer of a wrong one, if it must. Asked once the password has been checked. */
  async barOnGuesses(tx: Transaction, seen: UserRow): Promise<'accountLocked' | 'accountDisabled' | undefined> {
    const row = await this.users.hold(tx, seen);
    if (!row || !(await settingsOf(tx, row)).enabled) return 'accountDisabled';
    return isLocked(row, this.clock.now()) ? 'accountLocked' : undefined;
  }

  /** Forgets the failures too. Tells whether the account was locked. */
  async unlock(tx: Transaction, row: UserRow, by: Partial<Actor>): Promise<boolean> {
    await tx.query(`UPDATE users SET locked_until = NULL, failed_attempts = 0, recent_failures = '{}' WHERE id = $1`, [
      row.id,
    ]);
    if (!isLocked(row, this.clock.now())) return false;
    const actor = { administrator: by.administrator, connection: by.connection, ...this.users.actorOf(row) };
    await this.outbox.add(tx, { type: 'user.unlocked', site: row.site, actor });
    return true;
  }
}
