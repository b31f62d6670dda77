import { Right } from '@quayside/contracts/vfs/v1/folders';
import { ALL_RIGHTS } from '../views/effective-rights.ts';

/** The root always has an entry for this group. */
export const ALL_USERS = 'All Users';

/** What a new site's root allows each of its first groups. */
export const ROOT_ENTRIES: ReadonlyMap<string, Right[]> = new Map([
  ['Administrative', ALL_RIGHTS],
  [ALL_USERS, [Right.LIST, Right.SHOW_IN_PARENT]],
  ['Guests', [Right.DOWNLOAD, Right.LIST, Right.SHOW_IN_PARENT]],
]);
