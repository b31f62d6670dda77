import { Right } from '@quayside/contracts/vfs/v1/folders';
import { QuaysideError } from '@quayside/errors';
import type { Entry, NamedEntry } from '@quayside/storage';
import { childOf, isPrivateName, parentOf } from './paths.ts';
import type { Scope } from './scope.ts';

/** With none of these, such as in a drop box, a user cannot learn which files are there. */
const RIGHTS_TO_LOOK = [Right.LIST, Right.DOWNLOAD, Right.APPEND, Right.DELETE, Right.RENAME];

/** What the user sees at a site path. Where they have no right at all, the refusal does not tell what is there. */
export async function look(scope: Scope, path: string): Promise<Entry | undefined> {
  const folder = parentOf(path);
  const canEnter = scope.canEnter(path);
  if (!canEnter && scope.rightsAt(folder).size === 0) {
    throw new QuaysideError('denied', `You have no rights in ${scope.shown(folder)}`);
  }
  const [published, staged] = await Promise.all([
    scope.storage.stat(path),
    path === scope.view.root ? undefined : scope.staging.find(path),
  ]);
  if (published?.kind === 'folder') return canEnter ? published : undefined;
  return staged ?? (scope.mayAny(folder, ...RIGHTS_TO_LOOK) ? published : undefined);
}

/** Streams a folder's entries, in no order. Without the right to list, a folder that can be entered looks empty. */
export async function listFolder(scope: Scope, folder: string): Promise<AsyncIterable<NamedEntry>> {
  if (!scope.canEnter(folder)) scope.require('Listing', folder, Right.LIST);
  const [published, staged] = await Promise.all([scope.storage.list(folder), scope.staging.findAll(folder)]);
  const rights = scope.rightsAt(folder);
  const isShown = ({ name, kind, readOnly }: NamedEntry): boolean =>
    !isPrivateName(name) &&
    (!name.startsWith('.') || rights.has(Right.SHOW_HIDDEN)) &&
    (kind === 'file'
      ? !readOnly || rights.has(Right.SHOW_READ_ONLY)
      : scope.may(childOf(folder, name), Right.SHOW_IN_PARENT));

  return (async function* (): AsyncGenerator<NamedEntry> {
    if (!rights.has(Right.LIST)) return;
    for await (const entry of published) {
      if (entry.kind === 'folder') staged.delete(entry.name);
      if (!staged.has(entry.name) && isShown(entry)) yield entry;
    }
    yield* [...staged.values()].filter(isShown);
  })();
}
