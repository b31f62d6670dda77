// What follows for an account from its settings, its row and the time.
import { timestampMs } from '@bufbuild/protobuf/wkt';
import { millisecondsOf } from '@quayside/contracts';
import { InactivityAction } from '@quayside/contracts/auth/v1/policies';
import type { AccountSettings } from '@quayside/contracts/auth/v1/settings';
import type { UserRow } from '../users/user.entity.ts';

export type Timed = Pick<UserRow, 'activeAt' | 'passwordSetAt' | 'lastNotice'> & Partial<Pick<UserRow, 'directoryId'>>;

/** Why a password must be changed before it signs its user in, in words for the user. */
export const DEMANDS = {
  forced: 'An administrator has asked you to change your password',
  firstSignIn: 'You must choose a password of your own',
  expired: 'Your password has expired',
} as const;

export type Demand = keyof typeof DEMANDS;

export interface Notice {
  readonly type: 'user.passwordExpiring' | 'user.passwordExpired';
  readonly from: number;
  readonly deadline: number;
  readonly isMailed: boolean;
  /** Kept in the row once the notice is given. */
  readonly key: string;
}

export function isExpired({ accountExpiry }: AccountSettings, now: number): boolean {
  return accountExpiry?.enabled === true && accountExpiry.at !== undefined && timestampMs(accountExpiry.at) <= now;
}

export function isLocked({ lockedUntil }: Pick<UserRow, 'lockedUntil'>, now: number): boolean {
  return (lockedUntil?.getTime() ?? 0) > now;
}

/** Whether the user's directory has ended their connections. A lock there, which any stranger can cause, ends none. */
export function isShutOut({ directoryBar }: Pick<UserRow, 'directoryBar'>): boolean {
  return Boolean(directoryBar) && directoryBar !== 'directoryLocked';
}

export function idleDeadlineOf({ inactivity, enabled }: AccountSettings, { activeAt }: Timed): number | undefined {
  if (!inactivity?.enabled || (!enabled && inactivity.action === InactivityAction.DISABLE)) return undefined;
  return activeAt.getTime() + millisecondsOf(inactivity.after);
}

export function passwordDeadlineOf(
  { passwordExpiry }: AccountSettings,
  { passwordSetAt, directoryId }: Timed,
): number | undefined {
  const maxAge = passwordExpiry?.enabled && !directoryId ? millisecondsOf(passwordExpiry.maxAge) : 0;
  return maxAge > 0 && passwordSetAt ? passwordSetAt.getTime() + maxAge : undefined;
}

export function asksFirstChange({ passwordChange }: AccountSettings): boolean {
  return passwordChange?.allowed === true && passwordChange.atFirstSignIn === true;
}

export function demandOf(settings: AccountSettings, row: UserRow, now: number): Demand | undefined {
  if (!row.passwordHash || row.directoryId) return undefined;
  if (row.mustChangePassword) return 'forced';
  if (asksFirstChange(settings) && !row.hasMadeFirstChange) return 'firstSignIn';
  return (passwordDeadlineOf(settings, row) ?? Infinity) <= now ? 'expired' : undefined;
}

/** The reminder, if there is one, and then the expiry. */
export function noticesOf(settings: AccountSettings, row: Timed): Notice[] {
  const deadline = passwordDeadlineOf(settings, row);
  if (deadline === undefined || !settings.enabled) return [];
  const { remindBefore, mailBefore = false, mailAtExpiry = false } = settings.passwordExpiry ?? {};
  const notice = (type: Notice['type'], from: number, isMailed: boolean): Notice => {
    return { type, from, deadline, isMailed, key: `${type} ${deadline}` };
  };
  const lead = millisecondsOf(remindBefore);
  const reminders = lead > 0 ? [notice('user.passwordExpiring', deadline - lead, mailBefore)] : [];
  return [...reminders, notice('user.passwordExpired', deadline, mailAtExpiry)];
}

/** Those that come after the last that was given. */
export function noticesToGive(settings: AccountSettings, row: Timed): Notice[] {
  const notices = noticesOf(settings, row);
  return notices.slice(notices.findIndex(({ key }) => key === row.lastNotice) + 1);
}

/** When something is next to be done about the account. */
export function nextReviewOf(settings: AccountSettings, row: Timed): Date | null {
  const time = Math.min(idleDeadlineOf(settings, row) ?? Infinity, noticesToGive(settings, row)[0]?.from ?? Infinity);
  return time === Infinity ? null : new Date(time);
}

export function describeTime(time: number): string {
  return `${new Date(time).toISOString().slice(0, 16).replace('T', ' at ')} UTC`;
}
