import { Right, RightSchema } from '@quayside/contracts/vfs/v1/folders';
import { isWithin, lineageOf } from '@quayside/filesystem';
import type { FolderSettings } from '../folders/folders.repository.ts';

export const ALL_RIGHTS: Right[] = RightSchema.values
  .map(({ number }): Right => number)
  .filter((right) => right !== Right.UNSPECIFIED);

export interface Holder {
  readonly userId: string;
  readonly groupIds: readonly string[];
  readonly home: string;
  readonly root: string;
}

/** The user's rights at their root, and at each folder below it where they may change. Paths are in NFC. */
export function effectiveRights(
  folders: readonly FolderSettings[],
  holder: Holder,
): { path: string; allow: Right[] }[] {
  const byPath = new Map(folders.map((folder) => [folder.key, folder]));
  addHomeEntry(byPath, holder);
  const root = holder.root.normalize('NFC');
  const paths = new Set([root, ...[...byPath.keys()].filter((path) => isWithin(path, root))]);
  return [...paths].toSorted().map((path) => ({ path, allow: rightsAt(path, byPath, holder) }));
}

/** A home that several users share can be narrowed by an entry for their group. */
function addHomeEntry(byPath: Map<string, FolderSettings>, { userId, groupIds, home }: Holder): void {
  const key = home.normalize('NFC');
  const { inherit = true, entries = [] } = byPath.get(key) ?? {};
  if (entries.some(({ id }) => id === userId || groupIds.includes(id))) return;
  byPath.set(key, { key, inherit, entries: [{ kind: 'user', id: userId, allow: ALL_RIGHTS }] });
}

function rightsAt(path: string, byPath: ReadonlyMap<string, FolderSettings>, { userId, groupIds }: Holder): Right[] {
  const nearest = new Map<string, Right[]>();
  for (const folder of lineageOf(path).map((each) => byPath.get(each))) {
    for (const { id, allow } of folder?.entries ?? []) if (!nearest.has(id)) nearest.set(id, allow);
    if (folder?.inherit === false) break;
  }
  return nearest.get(userId) ?? ALL_RIGHTS.filter((right) => groupIds.some((id) => nearest.get(id)?.includes(right)));
}
