import { Right, RightSchema } from '@quayside/contracts/vfs/v1/folders';
import { comparable, isWithin, lineageOf } from '@quayside/filesystem';
import type { StoredEntry } from '../folders/folder.entity.ts';
import type { FolderSettings } from '../folders/folders.repository.ts';

export const ALL_RIGHTS: Right[] = RightSchema.values
  .map(({ number }): Right => number)
  .filter((right) => right !== Right.UNSPECIFIED);

export interface Holder {
  readonly userId: string;
  readonly groupIds: readonly string[];
  /** The home folder, if the user has every right there. */
  readonly ownHome?: string;
}

export interface SourcedEntry extends StoredEntry {
  /** The folder that has it. */
  readonly from: string;
  /** It is not stored: it stands for the rights in the user's home. */
  readonly ofHome?: boolean;
}

export interface Decision {
  readonly allow: Right[];
  /** The user's own entry, or else those of their groups. */
  readonly deciding: SourcedEntry[];
  /** The entries of groups that the user's own entry overrules. */
  readonly overruled: SourcedEntry[];
  /** The folder that does not inherit, at which the search ended. */
  readonly stoppedAt?: string;
}

interface Node {
  key: string;
  inherit: boolean;
  entries: SourcedEntry[];
}

/** The entries of a site's folders, or of some of them, ready to be asked about paths. */
export class EntryTree {
  private readonly byPath = new Map<string, Node>();

  constructor(
    folders: readonly FolderSettings[],
    private readonly ignoreCase = false,
  ) {
    for (const { key, inherit, entries } of folders) {
      const node = this.nodeAt(key);
      node.inherit &&= inherit;
      for (const entry of entries) addNarrowing(node.entries, { ...entry, from: key });
    }
  }

  /** For each user and group, the nearest entry at or above a folder. */
  nearest(path: string, holder?: Holder): { entries: SourcedEntry[]; stoppedAt?: string } {
    const nearest = new Map<string, SourcedEntry>();
    for (const folder of lineageOf(comparable(path, this.ignoreCase))) {
      const node = this.byPath.get(folder);
      const entries = node?.entries ?? [];
      for (const entry of [...entries, ...this.homeEntry(folder, entries, holder)]) {
        if (!nearest.has(entry.id)) nearest.set(entry.id, entry);
      }
      if (node?.inherit === false) return { entries: [...nearest.values()], stoppedAt: node.key };
    }
    return { entries: [...nearest.values()] };
  }

  decide(path: string, holder: Holder): Decision {
    const { entries, stoppedAt } = this.nearest(path, holder);
    const own = entries.filter(({ id }) => id === holder.userId);
    const ofGroups = entries.filter(({ id }) => holder.groupIds.includes(id));
    const [deciding, overruled] = own.length > 0 ? [own, ofGroups] : [ofGroups, []];
    const allow = ALL_RIGHTS.filter((right) => deciding.some((entry) => entry.allow.includes(right)));
    return { allow, deciding, overruled, stoppedAt };
  }

  /** The user's rights at their root, and at each folder below it where they may change, as a view has them. */
  rightsWithin(root: string, holder: Holder): { path: string; allow: Right[] }[] {
    const [top = '/', home = top] = [root, holder.ownHome ?? root].map((path) => comparable(path, this.ignoreCase));
    const paths = new Set([top, home, ...this.byPath.keys()].filter((path) => isWithin(path, top)));
    return [...paths].toSorted().map((path) => ({ path, allow: this.decide(path, holder).allow }));
  }

  /** A home that several users share can be narrowed by an entry for their group. */
  private homeEntry(folder: string, entries: readonly StoredEntry[], holder?: Holder): SourcedEntry[] {
    if (holder?.ownHome === undefined || folder !== comparable(holder.ownHome, this.ignoreCase)) return [];
    const { userId, groupIds, ownHome } = holder;
    if (entries.some(({ id }) => id === userId || groupIds.includes(id))) return [];
    return [{ kind: 'user', id: userId, allow: ALL_RIGHTS, from: ownHome, ofHome: true }];
  }

  private nodeAt(key: string): Node {
    const path = comparable(key, this.ignoreCase);
    const node = this.byPath.get(path) ?? { key, inherit: true, entries: [] };
    this.byPath.set(path, node);
    return node;
  }
}

/** Folders that differ in case become one when a site starts to ignore case. What both allow is then allowed. */
function addNarrowing(entries: SourcedEntry[], entry: SourcedEntry): void {
  const index = entries.findIndex(({ id }) => id === entry.id);
  const earlier = entries[index];
  if (earlier) entries[index] = { ...earlier, allow: earlier.allow.filter((right) => entry.allow.includes(right)) };
  else entries.push(entry);
}
