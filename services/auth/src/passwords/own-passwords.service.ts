import { Injectable } from '@nestjs/common';
import type { AccountSettings } from '@quayside/contracts/auth/v1/settings';
import type { Connection } from '@quayside/contracts/events/v1/event';
import { Database, type Transaction } from '@quayside/database';
import { QuaysideError } from '@quayside/errors';
import { Outbox, Signals } from '@quayside/events';
import { Standings } from '../standing/standings.service.ts';
import type { UserRow } from '../users/user.entity.ts';
import { Users } from '../users/users.service.ts';
import { PasswordRules } from './password-rules.service.ts';
import { isCurrentHash, MAX_PASSWORD_LENGTH, Passwords } from './passwords.service.ts';

export const KEPT_ELSEWHERE = "The password is kept in your organisation's directory; change it there";

export interface OwnChange {
  /** As it was when the user proved who they are. */
  readonly row: UserRow;
  readonly settings: AccountSettings;
  readonly newPassword: string;
  readonly connection?: Connection;
  readonly reason: 'user' | 'resetCode';
  /** More work for the same transaction. */
  readonly also?: (tx: Transaction, row: UserRow) => Promise<unknown>;
}

/** What happens to a password at its user's own hands. */
@Injectable()
export class OwnPasswords {
  constructor(
    private readonly users: Users,
    private readonly passwords: Passwords,
    private readonly rules: PasswordRules,
    private readonly standings: Standings,
    private readonly database: Database,
    private readonly outbox: Outbox,
    private readonly signals: Signals,
  ) {}

  /** Gives the row as it then is. A refusal is "invalid", with words for the user. */
  async change(change: OwnChange): Promise<UserRow> {
    const { row: seen, settings, newPassword, connection, reason } = change;
    const { site } = seen;
    const actor = { ...this.users.actorOf(seen), connection };
    const refusal = await this.refusalOf(change);
    if (refusal) {
      await this.outbox.record({ type: 'user.passwordRefused', site, actor, ...refusal });
      throw new QuaysideError('invalid', refusal.message);
    }
    const hash = await this.passwords.hash(newPassword);
    return this.database.transaction(async (tx) => {
      const row = await this.users.hold(tx, seen);
      if (row?.passwordHash !== seen.passwordHash)
        throw new QuaysideError('unauthenticated', 'The account has changed meanwhile; sign in again');
      this.rules.replace(row, hash, settings);
      row.mustChangePassword = false;
      await tx.save(row);
      await this.standings.settleUser(tx, row, { reason: 'administrator' });
      await this.outbox.add(tx, { type: 'user.passwordChanged', site, actor, reason });
      await change.also?.(tx, row);
      this.database.afterCommit(tx, () => this.signals.send('access', site));
      return row;
    });
  }

  /** Replaces an imported hash, which this password has just matched, by one of today's kind. */
  async rehash(seen: UserRow, password: string): Promise<UserRow> {
    const imported = seen.passwordHash;
    if (!imported || isCurrentHash(imported) || seen.directoryId) return seen;
    const [passwordHash, importMark] = [await this.passwords.hash(password), await this.passwords.hash(imported)];
    return this.database.transaction(async (tx) => {
      const row = await this.users.hold(tx, seen);
      return row?.passwordHash === imported ? tx.save(Object.assign(row, { passwordHash, importMark })) : seen;
    });
  }

  private async refusalOf({
    row,
    settings,
    newPassword,
  }: OwnChange): Promise<{ reason: string; message: string } | undefined> {
    if (row.directoryId) return { reason: 'authManager', message: KEPT_ELSEWHERE };
    if (!settings.passwordChange?.allowed && !row.mustChangePassword)
      return { reason: 'passwordChange', message: 'Only an administrator can change the password of this account' };
    const because = (reason: string, fault: string): { reason: string; message: string } => {
      return { reason, message: `The new password ${fault}` };
    };
    if (newPassword === '' || newPassword.length > MAX_PASSWORD_LENGTH || /\p{Cc}/u.test(newPassword))
      return because('passwordForm', `must have 1 to ${MAX_PASSWORD_LENGTH} characters, and no control character`);
    const { user } = this.users.actorOf(row);
    const faults = await this.database.use((db) => this.rules.complexityFaults(db, settings, user, newPassword));
    if (faults.length > 0) return because('passwordComplexity', faults.join('; it '));
    const reuse = await this.rules.historyFault(row, Math.max(1, settings.passwordHistory ?? 0), newPassword);
    return reuse === undefined ? undefined : because('passwordHistory', reuse);
  }
}
