import { Injectable } from '@nestjs/common';
import type { AccountSettings } from '@quayside/contracts/auth/v1/settings';
import type { Transaction } from '@quayside/database';
import { complexityFaults, generatePassword } from '@quayside/password-policy';
import { Clock } from '@quayside/service';
import { Dictionaries } from '../dictionaries/dictionaries.service.ts';
import { asksFirstChange } from '../standing/standing.ts';
import type { UserRow } from '../users/user.entity.ts';
import { Passwords } from './passwords.service.ts';

/** What a user's next password must be like, whoever sets it, and what setting it does to their row. */
@Injectable()
export class PasswordRules {
  constructor(
    private readonly passwords: Passwords,
    private readonly dictionaries: Dictionaries,
    private readonly clock: Clock,
  ) {}

  /** Each goes on from "The password". */
  async complexityFaults(
    manager: Transaction,
    settings: AccountSettings,
    login: string,
    password: string,
  ): Promise<string[]> {
    const policy = settings.passwordComplexity;
    return complexityFaults(policy, { login, password, words: await this.dictionaries.wordsOf(manager, policy) });
  }

  async historyFault(row: UserRow, count: number, password: string): Promise<string | undefined> {
    for (const stored of latestHashesOf(row, count)) {
      if (await this.passwords.matches(stored, password))
        return count === 1 ? 'must differ from the present one' : `must differ from the last ${count}`;
    }
    return undefined;
  }

  async generate(
    manager: Transaction,
    { passwordComplexity: policy }: AccountSettings,
    login: string,
  ): Promise<string> {
    return generatePassword(policy, { login, words: await this.dictionaries.wordsOf(manager, policy) });
  }

  /** The caller saves the row. */
  replace(row: UserRow, hash: string | null, settings: AccountSettings): void {
    const history = settings.passwordHistory ?? 0;
    row.hasMadeFirstChange = Boolean(row.passwordHash) && asksFirstChange(settings);
    row.earlierHashes = latestHashesOf(row, Math.max(0, hash ? history - 1 : history));
    row.passwordHash = hash;
    row.importMark = null;
    row.passwordSetAt = hash ? new Date(this.clock.now()) : null;
  }
}

function latestHashesOf({ passwordHash, earlierHashes }: UserRow, count: number): string[] {
  return [...(passwordHash ? [passwordHash] : []), ...earlierHashes].slice(0, count);
}
