import { Injectable } from '@nestjs/common';
import { SecondFactor, type AccountSettings } from '@quayside/contracts/auth/v1/settings';
import { Database } from '@quayside/database';
import type { Question, Turn } from '../managers/auth-manager.ts';
import { Directories } from '../managers/directories.service.ts';
import { inheritedSettings, settingsOf } from '../settings/lineage.ts';
import type { Refusal } from '../sign-in/refusals.ts';
import { needsSecondFactor } from '../sign-in/sign-in.policy.ts';
import type { UserRow } from '../users/user.entity.ts';
import { Users } from '../users/users.service.ts';
import { Authenticators } from './authenticators.service.ts';
import { CodeGuesses } from './code-guesses.service.ts';

type Finding = 'right' | Refusal | Question;

/** Checks the second factor of a user who has proved the first. */
@Injectable()
export class SecondFactors {
  constructor(
    private readonly users: Users,
    private readonly authenticators: Authenticators,
    private readonly directories: Directories,
    private readonly guesses: CodeGuesses,
    private readonly database: Database,
  ) {}

  /** With no row, of an account that the site would make. */
  async isNeeded(site: string, row: UserRow | undefined): Promise<boolean> {
    const settings = await this.database.use((manager) =>
      row ? settingsOf(manager, row) : inheritedSettings(manager, site, null, undefined),
    );
    return needsSecondFactor(settings);
  }

  /** With no turn, it gives the first question. */
  async check(row: UserRow, settings: AccountSettings, turn: Turn | undefined): Promise<Finding> {
    if (!needsSecondFactor(settings)) return 'right';
    if (settings.secondFactor === SecondFactor.RADIUS) return this.byRadius(row, turn);
    if (!row.totpSecret) return 'notEnrolled';
    return turn ? this.authenticators.check('users', row, turn.answer) : { prompt: 'Verification code:', echo: false };
  }

  private async byRadius(row: UserRow, turn: Turn | undefined): Promise<Finding> {
    const directory = await this.directories.ofSecondFactor(row.site);
    if (!directory) return 'noRadius';
    if (!turn) return { prompt: 'Passcode:', echo: false };
    const ask = (): Promise<Finding> => directory.converse({ login: this.users.actorOf(row).user }, turn);
    // The answers to the server's own questions belong to the guess that led to them.
    const finding = await (turn.state === undefined ? this.guesses.bound('users', row.id, ask) : ask());
    if (finding === 'right') await this.guesses.forgive('users', row.id);
    return finding === 'badPassword' ? 'badCode' : finding;
  }
}
