import type { User } from '@quayside/contracts/auth/v1/users';
import type { Database } from '@quayside/database';
import { QuaysideError } from '@quayside/errors';
import { absolutePath } from '@quayside/filesystem';
import { foldName } from '@quayside/resources';
import type { UserRow } from '../users/user.entity.ts';
import type { Entry } from './entry.ts';

/** A person whose name no longer leads to their home keeps that home, as any renamed user does. */
export async function reserveFormerHome(database: Database, row: UserRow, { home }: User, entry: Entry): Promise<void> {
  if (home === undefined || [keyOf(entry.home), row.keptHome].includes(keyOf(home))) return;
  await database.query('UPDATE users SET kept_home = $2 WHERE id = $1', [row.id, keyOf(home)]);
}

/** Gives a check that keeps a newcomer's name from leading into such a home. */
export async function readFormerHomes(
  database: Database,
  site: string,
  newcomers: Entry[],
): Promise<(entry: Entry) => void> {
  const wanted = newcomers.filter(({ isHomeByName }) => isHomeByName).map(({ home }) => keyOf(home));
  const sql = 'SELECT kept_home AS key FROM users WHERE site = $1 AND kept_home = ANY($2)';
  const rows = wanted.length > 0 ? await database.query<{ key: string }>(sql, [site, wanted]) : [];
  const taken = new Set(rows.map(({ key }) => key));
  return ({ home, isHomeByName }) => {
    if (isHomeByName && taken.has(keyOf(home)))
      throw new QuaysideError('invalid', `${home} is the home of a user who was renamed; add the account with a home`);
  };
}

function keyOf(home = '/'): string {
  return foldName(absolutePath(home));
}
