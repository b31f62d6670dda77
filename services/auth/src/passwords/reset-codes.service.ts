import { hash, randomBytes } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { PasswordReset, type AccountOptions } from '@quayside/contracts/auth/v1/account_options';
import type { RedeemResetCodeRequest, RequestResetCodeRequest } from '@quayside/contracts/auth/v1/passwords';
import type { AccountSettings } from '@quayside/contracts/auth/v1/settings';
import type { Connection } from '@quayside/contracts/events/v1/event';
import { Database, type Transaction } from '@quayside/database';
import { QuaysideError } from '@quayside/errors';
import { Outbox } from '@quayside/events';
import { IpList } from '@quayside/ip-rules';
import { Clock } from '@quayside/service';
import { resetLetter } from '../mail/letters.ts';
import { Mails } from '../mail/mails.service.ts';
import { DirectoryError } from '../managers/directory.ts';
import { SecondFactors } from '../second-factor/second-factors.service.ts';
import { settingsOf } from '../settings/lineage.ts';
import { REFUSALS } from '../sign-in/refusals.ts';
import { SiteOptions } from '../sites/site-options.service.ts';
import { Lockouts } from '../standing/lockouts.service.ts';
import { isExpired } from '../standing/standing.ts';
import { hashOfToken } from '../tokens/token-hash.ts';
import { UserRow } from '../users/user.entity.ts';
import { Users } from '../users/users.service.ts';
import { OwnPasswords } from './own-passwords.service.ts';

const LIFETIME_MS = 60 * 60_000;
/** Keeps a stranger from filling a user's mailbox. */
const PAUSE_MS = 5 * 60_000;

/** Lets a user who has forgotten their password choose another, with a code that is mailed to them. */
@Injectable()
export class ResetCodes {
  constructor(
    private readonly users: Users,
    private readonly own: OwnPasswords,
    private readonly lockouts: Lockouts,
    private readonly factors: SecondFactors,
    private readonly mails: Mails,
    private readonly sites: SiteOptions,
    private readonly database: Database,
    private readonly outbox: Outbox,
    private readonly clock: Clock,
  ) {}

  request({ site, login, connection }: RequestResetCodeRequest): Promise<void> {
    return this.database.transaction(async (tx) => {
      const row = await this.users.store.find(tx, site, login);
      const reason = row
        ? ((await this.obstacleTo(tx, row, connection)) ?? (await this.issue(tx, row)))
        : 'unknownLogin';
      const actor = { user: login, ...(row && this.users.actorOf(row)), connection };
      await this.outbox.add(tx, { type: reason ? 'user.resetRefused' : 'user.resetRequested', site, actor, reason });
    });
  }

  async redeem({ site, code, factorCode, newPassword, connection }: RedeemResetCodeRequest): Promise<void> {
    const row = await this.database.use((manager) => this.holderOf(manager, site, code.trim()));
    const reason = row ? await this.database.use((manager) => this.obstacleTo(manager, row, connection)) : 'badCode';
    if (!row || reason) {
      const actor = { ...(row && this.users.actorOf(row)), connection };
      await this.outbox.record({ type: 'user.resetRefused', site, actor, reason });
      throw new QuaysideError('unauthenticated', 'The code is wrong, used or too old; ask for another');
    }
    const settings = await this.database.use((manager) => settingsOf(manager, row));
    await this.requireFactor(row, settings, factorCode.trim(), connection);
    const also = async (tx: Transaction, held: UserRow): Promise<void> => {
      // An imported hash can be given again, which would bring the code's basis back.
      await tx.query('DELETE FROM reset_codes WHERE user_id = $1', [held.id]);
      await this.lockouts.unlock(tx, held, { connection });
    };
    await this.own.change({ row, settings, newPassword, connection, reason: 'resetCode', also });
  }

  /** Otherwise a mailbox alone would be enough to replace the first factor, and to end a lockout. */
  private async requireFactor(
    row: UserRow,
    settings: AccountSettings,
    answer: string,
    connection?: Connection,
  ): Promise<void> {
    const actor = { ...this.users.actorOf(row), connection };
    const refused = { type: 'user.resetRefused', site: row.site, actor } as const;
    const finding = await this.factors
      .check(row, settings, answer === '' ? undefined : { answer })
      .catch(async (error: unknown) => {
        if (!(error instanceof DirectoryError)) throw error;
        // Its message names the RADIUS servers.
        await this.outbox.record({ ...refused, reason: 'directoryUnavailable', message: error.message });
        throw new QuaysideError('unavailable', 'The code of your second factor could not be checked; try again');
      });
    if (finding === 'right') return;
    const reason = typeof finding === 'string' ? finding : 'missingCode';
    await this.database.transaction(async (tx) => {
      await this.outbox.add(tx, { ...refused, reason, message: REFUSALS[reason] });
      if (reason === 'badCode') await this.lockouts.countFailure(tx, row, connection, { always: true });
    });
    throw new QuaysideError('unauthenticated', 'The code of your second factor is missing, or was refused');
  }

  private async issue(tx: Transaction, row: UserRow): Promise<'tooSoon' | undefined> {
    const [code, now] = [randomBytes(24).toString('base64url'), this.clock.now()];
    const written = await tx.query<unknown[]>(
      `INSERT INTO reset_codes AS earlier VALUES ($1, $2, $3, $4)
       ON CONFLICT (user_id) DO UPDATE SET hash = $2, basis = $3, issued_at = $4
       WHERE earlier.issued_at <= $5 OR earlier.basis <> $3 RETURNING user_id`,
      [row.id, hashOfToken(code), this.basisOf(row), new Date(now), new Date(now - PAUSE_MS)],
    );
    if (written.length === 0) return 'tooSoon';
    const venue = await this.sites.of(tx, row.site);
    await this.mails.add(tx, row, resetLetter(this.users.actorOf(row).user, venue, code, LIFETIME_MS));
    return undefined;
  }

  private async holderOf(manager: Transaction, site: string, code: string): Promise<UserRow | undefined> {
    const [found] = await manager.query<{ user_id: string; basis: string }[]>(
      'SELECT user_id, basis FROM reset_codes WHERE hash = $1 AND issued_at > $2',
      [hashOfToken(code), new Date(this.clock.now() - LIFETIME_MS)],
    );
    const row = found && (await manager.findOneBy(UserRow, { site, id: found.user_id }));
    return row && found.basis === this.basisOf(row) ? row : undefined;
  }

  /** A code ends with the password and the address that it was made for. */
  private basisOf(row: UserRow): string {
    return hash('sha256', JSON.stringify([row.passwordHash, this.users.store.specOf(row).email]));
  }

  private async obstacleTo(manager: Transaction, row: UserRow, from?: Connection): Promise<string | undefined> {
    const settings = await settingsOf(manager, row);
    const { email, local } = this.users.store.specOf(row);
    if (await this.sites.isManaged(manager, row.site, { local })) return 'authManager';
    if (!settings.enabled || isExpired(settings, this.clock.now())) return 'accountDisabled';
    if (!settings.protocols?.https) return 'protocolNotAllowed';
    if (!new IpList(settings.ipAccess).decide(from?.remoteAddress ?? '').allowed) return 'ipDenied';
    if (!settings.passwordChange?.allowed) return 'passwordChange';
    if (!row.passwordHash) return 'noPassword';
    if (!email) return 'noEmail';
    const { options, hasPage } = await this.sites.of(manager, row.site);
    return hasPage && offersReset(options, email) ? undefined : 'passwordReset';
  }
}

function offersReset({ passwordReset = PasswordReset.ALL, internalDomains }: AccountOptions, email: string): boolean {
  const domain = `.${email.replace(/.*@|[>\s]+$/gs, '').toLowerCase()}`;
  const isInternal = internalDomains.some((each) => domain.endsWith(`.${each.toLowerCase()}`));
  return [PasswordReset.ALL, isInternal ? PasswordReset.INTERNAL : PasswordReset.EXTERNAL].includes(passwordReset);
}
