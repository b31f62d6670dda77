import { Injectable } from '@nestjs/common';
import type { AccountSettings } from '@quayside/contracts/auth/v1/settings';
import type { UserSchema } from '@quayside/contracts/auth/v1/users';
import type { Transaction } from '@quayside/database';
import { hasCode, invalidField, invalidFields } from '@quayside/errors';
import { KEPT_BY_AUTH_MANAGER } from '@quayside/password-policy';
import type { Draft } from '@quayside/resources';
import { SiteOptions } from '../sites/site-options.service.ts';
import type { UserRow } from '../users/user.entity.ts';
import { problemWithHash } from './hashes/schemes.ts';
import { PasswordRules } from './password-rules.service.ts';
import { Passwords } from './passwords.service.ts';

type UserDraft = Draft<typeof UserSchema, UserRow>;
interface Given {
  readonly login: string;
  readonly password?: string;
  readonly passwordHash?: string;
}

export function refuseIfManaged({ password, passwordHash }: Given, isManaged: boolean): void {
  if (isManaged && (password ?? passwordHash) !== undefined) throw invalidField('password', KEPT_BY_AUTH_MANAGER);
}

/** A password, or the hash of one, that an administrator gives with a user. */
@Injectable()
export class GivenPassword {
  constructor(
    private readonly passwords: Passwords,
    private readonly rules: PasswordRules,
    private readonly sites: SiteOptions,
  ) {}

  /** Puts it into the row. Gives the field's name if that is a change. Giving the present one again is none. */
  async prepare({ tx, row, next, names, dryRun }: UserDraft, settings: AccountSettings): Promise<string[]> {
    if (!names('password') && !names('passwordHash')) return [];
    const { password, passwordHash } = next;
    if (await this.isPresent(row, next)) return [];
    // A dry run may be of a configuration that also takes the auth manager away.
    if (!dryRun) refuseIfManaged(next, await this.sites.isManaged(tx, row.site, next));
    await this.check(tx, next, settings).catch((error: unknown) => {
      // The policy's dictionary may come with the same configuration.
      if (!dryRun || !hasCode(error, 'notFound')) throw error;
    });
    const reuse = password && (await this.rules.historyFault(row, settings.passwordHistory ?? 0, password));
    if (reuse) throw invalidField('password', `${reuse} (passwordHistory)`);
    if (!dryRun)
      this.rules.replace(row, password ? await this.passwords.hash(password) : (passwordHash ?? null), settings);
    return ['password'];
  }

  async check(
    manager: Transaction,
    { login, password, passwordHash }: Given,
    settings: AccountSettings,
  ): Promise<void> {
    if (password === '') throw invalidField('password', 'cannot be empty; leave it out for an account with none');
    if (passwordHash !== undefined) {
      const problem = password === undefined ? problemWithHash(passwordHash) : 'cannot be given beside a password';
      if (problem) throw invalidField('passwordHash', problem);
    }
    const faults = password ? await this.rules.complexityFaults(manager, settings, login, password) : [];
    if (faults.length > 0)
      throw invalidFields(faults.map((fault) => ({ field: 'password', message: `${fault} (passwordComplexity)` })));
  }

  private async isPresent(row: UserRow, { password, passwordHash }: Given): Promise<boolean> {
    if (!row.passwordHash) return password === undefined && passwordHash === undefined;
    if (passwordHash === undefined)
      return Boolean(password) && this.passwords.matches(row.passwordHash, password ?? '');
    if (password !== undefined) return false;
    return (
      passwordHash === row.passwordHash || (!!row.importMark && this.passwords.matches(row.importMark, passwordHash))
    );
  }
}
