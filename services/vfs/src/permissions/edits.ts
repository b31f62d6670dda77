import type { PermissionEntry } from '@quayside/contracts/vfs/v1/folders';
import { QuaysideError } from '@quayside/errors';
import { foldName } from '@quayside/resources';
import { isForAllUsers } from '../folders/folder.kind.ts';
import type { Edit } from './permissions.service.ts';

type Holder = PermissionEntry['holder'];

export function setEntry(entry: PermissionEntry, exclusive: boolean): Edit {
  return ({ inherit, entries }, { isRoot }) => {
    const others = entries.filter((each) => !isFor(each, entry.holder));
    if (!exclusive) return { inherit, entries: [...others, entry] };
    // The root cannot be without this entry, so there it only loses its rights.
    const emptied = isRoot ? others.filter(isForAllUsers).map((each) => ({ ...each, allow: [] })) : [];
    return { inherit: false, entries: [...emptied, entry] };
  };
}

export function removeEntry(holder: Holder): Edit {
  return ({ inherit, entries }, { inherited }) => {
    const others = entries.filter((each) => !isFor(each, holder));
    if (others.length < entries.length) return { inherit, entries: others };
    const advice = inherited.some((each) => isFor(each, holder))
      ? '; it inherits one, which an entry that allows nothing would overrule'
      : '';
    throw new QuaysideError('notFound', `The folder has no entry for the ${holder.case} "${holder.value}"${advice}`);
  };
}

export function setInheritance(inherit: boolean, removeEntries: boolean): Edit {
  return ({ entries }, { inherited }) => {
    if (inherit) return { inherit, entries: removeEntries ? [] : entries };
    return { inherit, entries: removeEntries ? entries : [...entries, ...inherited] };
  };
}

function isFor({ holder }: PermissionEntry, other: Holder): boolean {
  return holder.case === other.case && foldName(holder.value ?? '') === foldName(other.value ?? '');
}
