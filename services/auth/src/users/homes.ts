import { fromBinary } from '@bufbuild/protobuf';
import type { AccountSettings } from '@quayside/contracts/auth/v1/settings';
import { UserSchema, type User } from '@quayside/contracts/auth/v1/users';
import type { Transaction } from '@quayside/database';
import { hasCode, invalidField, QuaysideError } from '@quayside/errors';
import { absolutePath, isWithin, sitePath } from '@quayside/filesystem';
import { foldName } from '@quayside/resources';
import { readLineages, settingsOf } from '../settings/lineage.ts';
import type { UserRow } from './user.entity.ts';

export function homeOf({ home, login }: User, { homeFolder = '' }: AccountSettings): string {
  return home ?? homeFolder.replaceAll(/%USER\.LOGIN%/gi, () => login);
}

/** Refuses a home that cannot be a folder of the site, and brings one that was given into its normal form. */
export function normaliseHome(user: User, settings: AccountSettings): void {
  const { home } = user;
  if (home !== undefined) {
    if (!home.startsWith('/')) throw invalidField('home', 'expected a path that starts with /, such as /Partners/acme');
    if (home.split('/').includes('..')) throw invalidField('home', 'cannot hold ".."');
    if (/\p{Cc}/u.test(home)) throw invalidField('home', 'cannot hold a control character');
  }
  try {
    const normal = sitePath(homeOf(user, settings));
    if (home !== undefined) user.home = normal;
  } catch (error) {
    if (!hasCode(error, 'invalid', 'denied')) throw error;
    const why = error.message.replace(/^./, (initial) => initial.toLowerCase());
    throw home === undefined ? invalidField('login', `cannot name a home folder: ${why}`) : invalidField('home', why);
  }
}

/** The form in which homes are compared. A site's paths may ignore case. */
export function homeKeyOf(user: User, settings: AccountSettings): string {
  return foldName(sitePath(homeOf(user, settings)));
}

/** Gives a check that keeps a new user from getting, unasked, the home that a renamed user has kept. */
export async function readKeptHomes(
  manager: Transaction,
  site: string,
): Promise<(user: User, settings: AccountSettings) => void> {
  const rows = await manager.query<{ kept_home: string }[]>(
    'SELECT kept_home FROM users WHERE site = $1 AND kept_home IS NOT NULL',
    [site],
  );
  const kept = new Set(rows.map((row) => row.kept_home));
  return (user, settings) => {
    if (user.home === undefined && kept.has(homeKeyOf(user, settings)))
      throw invalidField('home', `is required, since ${homeOf(user, settings)} is the home of a user who was renamed`);
  };
}

/** Whether the home of another user of the site is this folder or lies in it. */
export async function holdsOthersHome(
  manager: Transaction,
  site: string,
  folder: string,
  ownId: string | undefined,
): Promise<boolean> {
  const users = await manager.query<Pick<UserRow, 'id' | 'spec' | 'templateId'>[]>(
    'SELECT id, spec, template_id AS "templateId" FROM users WHERE site = $1',
    [site],
  );
  const lineageOf = await readLineages(manager, site, users);
  return users.some(
    (each) => each.id !== ownId && holds(folder, homeOf(fromBinary(UserSchema, each.spec), lineageOf(each).settings())),
  );
}

/** As a site that ignores case would see it. */
export function holds(folder: string, home: string): boolean {
  return isWithin(foldName(absolutePath(home)), foldName(folder));
}

/** The user's home, if no other user's is that folder or lies in it. */
export async function unsharedHomeOf(manager: Transaction, row: UserRow): Promise<string> {
  const home = sitePath(homeOf(fromBinary(UserSchema, row.spec), await settingsOf(manager, row)));
  if (home === '/' || (await holdsOthersHome(manager, row.site, home, row.id)))
    throw new QuaysideError('conflict', `The home ${home} is not this user's alone, so it cannot be deleted with them`);
  return home;
}
