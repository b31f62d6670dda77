import type { User } from '@quayside/contracts/auth/v1/users';
import { hasCode, invalidField } from '@quayside/errors';
import { sitePath } from '@quayside/filesystem';

export function homeOf(user: User): string {
  return user.home ?? `/Usr/${user.login}`;
}

/** Refuses a home that cannot be a folder of the site, and brings one that was given into its normal form. */
export function normaliseHome(user: User): void {
  const { home } = user;
  if (home !== undefined) {
    if (!home.startsWith('/')) throw invalidField('home', 'expected a path that starts with /, such as /Partners/acme');
    if (home.split('/').includes('..')) throw invalidField('home', 'cannot hold ".."');
    if (/\p{Cc}/u.test(home)) throw invalidField('home', 'cannot hold a control character');
  }
  try {
    const normal = sitePath(homeOf(user));
    if (home !== undefined) user.home = normal;
  } catch (error) {
    if (!hasCode(error, 'invalid', 'denied')) throw error;
    const why = error.message.replace(/^./, (initial) => initial.toLowerCase());
    throw home === undefined ? invalidField('login', `cannot name a home folder: ${why}`) : invalidField('home', why);
  }
}
