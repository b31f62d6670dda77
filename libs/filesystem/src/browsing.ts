import { Right } from '@quayside/contracts/vfs/v1/folders';
import { QuaysideError } from '@quayside/errors';
import type { Entry, NamedEntry } from '@quayside/storage';
import { childOf, isPrivateName, parentOf } from './paths.ts';
import type { Scope } from './scope.ts';
import type { Staged } from './staging/staging.ts';

/** With none of these, such as in a drop box, a user cannot learn which files are there. */
const RIGHTS_TO_LOOK = [Right.LIST, Right.DOWNLOAD, Right.APPEND, Right.DELETE, Right.RENAME];

export interface Sight {
  /**
   * The owner's unfinished upload does not hide the file that it is to replace. For a protocol whose clients do not
   * take a file's size as the position to resume at.
   */
  readonly publishedFirst?: boolean;
}

export interface ListOptions extends Sight {
  /** Asked for each name as the listing reaches it. The rest are passed over at almost no cost. */
  readonly wanted?: (name: string) => boolean;
}

/** The user's own staged upload that stands for a site path. */
export async function stagedAt(scope: Scope, path: string, sight: Sight = {}): Promise<Staged | undefined> {
  const staged = path === scope.view.root ? undefined : await scope.staging.find(path);
  return staged && givesWay(staged, sight) && (await scope.storage.stat(path)) ? undefined : staged;
}

function givesWay({ unfinished }: Staged, { publishedFirst = false }: Sight): boolean {
  return publishedFirst && unfinished;
}

/** What the user sees at a site path. Where they have no right at all, the refusal does not tell what is there. */
export async function look(scope: Scope, path: string, sight?: Sight): Promise<Entry | undefined> {
  const folder = parentOf(path);
  const canEnter = scope.canEnter(path);
  if (!canEnter && scope.rightsAt(folder).size === 0) {
    throw new QuaysideError('denied', `You have no rights in ${scope.shown(folder)}`);
  }
  const [published, staged] = await Promise.all([scope.storage.stat(path), stagedAt(scope, path, sight)]);
  if (published?.kind === 'folder') return canEnter ? published : undefined;
  return staged ?? (scope.mayAny(folder, ...RIGHTS_TO_LOOK) ? published : undefined);
}

/** Streams a folder's entries, in no order. Without the right to list, a folder that can be entered looks empty. */
export async function listFolder(
  scope: Scope,
  folder: string,
  options: ListOptions = {},
): Promise<AsyncIterable<NamedEntry>> {
  if (!scope.canEnter(folder)) scope.require('Listing', folder, Right.LIST);
  const { wanted } = options;
  const [published, staged] = await Promise.all([scope.storage.list(folder, wanted), scope.staging.findAll(folder)]);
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
      const own = staged.get(entry.name);
      if (own && (entry.kind === 'folder' || givesWay(own, options))) staged.delete(entry.name);
      if (!staged.has(entry.name) && isShown(entry)) yield entry;
    }
    for (const entry of staged.values()) if (isShown(entry) && (wanted?.(entry.name) ?? true)) yield entry;
  })();
}
