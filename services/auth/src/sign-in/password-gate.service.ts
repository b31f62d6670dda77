import { Injectable } from '@nestjs/common';
import type { AccountSettings } from '@quayside/contracts/auth/v1/settings';
import type { SignInRequest } from '@quayside/contracts/auth/v1/sign_in';
import { hasCode } from '@quayside/errors';
import { Clock } from '@quayside/service';
import { KeptPasswords } from '../passwords/kept-passwords.service.ts';
import { OwnPasswords } from '../passwords/own-passwords.service.ts';
import { demandOf, DEMANDS, describeTime, noticesOf } from '../standing/standing.ts';
import type { UserRow } from '../users/user.entity.ts';
import type { Refusal } from './refusals.ts';

export type Passage =
  /** `row` is a new object if the password's hash has changed. */
  | { readonly row: UserRow; readonly notice?: string }
  | { readonly passwordChange: string }
  | { readonly refusal: Refusal };

/** The last step of a sign-in that rests on a password: the password must be in date, or be changed now. */
@Injectable()
export class PasswordGate {
  constructor(
    private readonly own: OwnPasswords,
    private readonly kept: KeptPasswords,
    private readonly clock: Clock,
  ) {}

  async pass(request: SignInRequest, seen: UserRow, settings: AccountSettings): Promise<Passage> {
    const { password = '', newPassword, connection } = request;
    const now = this.clock.now();
    const demand = demandOf(settings, seen, now);
    if (demand === 'expired' && !settings.passwordChange?.allowed) return { refusal: 'passwordExpired' };
    if (newPassword !== undefined) {
      try {
        const row = await this.own.change({ row: seen, settings, newPassword, connection, reason: 'user' });
        await this.kept.keep(row, newPassword);
        return { row };
      } catch (error) {
        if (hasCode(error, 'invalid')) return { passwordChange: error.message };
        throw error;
      }
    }
    const row = await this.own.rehash(seen, password);
    if (demand) return { passwordChange: DEMANDS[demand] };
    await this.kept.keep(row, password);
    const reminder = noticesOf(settings, row).find(({ from }) => from <= now);
    return { row, notice: reminder && `Your password expires on ${describeTime(reminder.deadline)}` };
  }
}
