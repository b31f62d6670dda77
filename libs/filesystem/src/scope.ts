import { Right } from '@quayside/contracts/vfs/v1/folders';
import type { Quota } from '@quayside/contracts/vfs/v1/journal';
import type { View } from '@quayside/contracts/vfs/v1/views';
import { QuaysideError } from '@quayside/errors';
import { matchesLooseMask, matchesMask } from '@quayside/text';
import { MountedStorage } from './mounts/mounted-storage.ts';
import { absolutePath, childOf, comparable, isWithin, nameOf, parentOf, sitePath } from './paths.ts';
import { closest, spelled } from './spelling.ts';
import { Staging } from './staging/staging.ts';

const NO_RIGHTS: ReadonlySet<Right> = new Set();

/** The first mask that bans a file's name. Windows drops dots and spaces at the end of one. */
export function banOf(path: string, masks: readonly string[]): string | undefined {
  const name = nameOf(path);
  return masks.find((mask) => matchesLooseMask(name, mask) || matchesLooseMask(name.replace(/[. ]+$/, ''), mask));
}

/** A view, ready for use: where a user's paths lead, and what the user may do there. */
export class Scope {
  readonly storage: MountedStorage;
  readonly staging: Staging;
  private readonly rights: ReadonlyMap<string, ReadonlySet<Right>>;

  constructor(readonly view: View) {
    this.storage = new MountedStorage(view.volumes);
    this.staging = new Staging(this.storage, view.owner);
    this.rights = new Map(view.rights.map(({ path, allow }) => [path, new Set(allow)]));
  }

  /** Where a connection starts, as the user sees it. */
  get home(): string {
    return this.shown(this.view.home);
  }

  /** The site path of a path that the user gives. It always lies within the user's root. */
  locate(path: string): string {
    return sitePath(this.view.root + absolutePath(path, this.home));
  }

  /** Like `locate`. If the site ignores case, names are spelled as those of what is there, or is staged. */
  async find(path: string): Promise<string> {
    const located = this.locate(path);
    if (!this.view.ignoreCase || located === this.view.root) return located;
    const found = await spelled(this.storage, located, this.view.root);
    if (await this.storage.stat(found)) return found;
    return childOf(parentOf(found), closest(nameOf(found), await this.staging.namesIn(parentOf(found))));
  }

  /** A site path as the user sees it. */
  shown(path: string): string {
    return absolutePath(path.slice(this.view.root.length));
  }

  rightsAt(folder: string): ReadonlySet<Right> {
    for (let path = comparable(folder, this.view.ignoreCase); ; path = parentOf(path)) {
      const rights = this.rights.get(path);
      if (rights || path === '/') return rights ?? NO_RIGHTS;
    }
  }

  may(folder: string, ...needed: Right[]): boolean {
    const rights = this.rightsAt(folder);
    return needed.every((right) => rights.has(right));
  }

  mayAny(folder: string, ...enough: Right[]): boolean {
    const rights = this.rightsAt(folder);
    return enough.some((right) => rights.has(right));
  }

  /** `doing` names the operation in the refusal: "Overwriting a file". */
  require(doing: string, folder: string, ...needed: Right[]): void {
    const missing = needed.find((right) => !this.may(folder, right));
    if (missing === undefined) return;
    const name = Right[missing].toLowerCase().replace(/_(.)/g, (_, initial: string) => initial.toUpperCase());
    throw new QuaysideError('denied', `${doing} needs the right "${name}" in ${this.shown(folder)}`);
  }

  /** A user can enter a folder that gives them a right, or that is on the way to one that does. */
  canEnter(folder: string): boolean {
    if (isWithin(this.view.home, folder) || this.rightsAt(folder).size > 0) return true;
    const normal = comparable(folder, this.view.ignoreCase);
    return [...this.rights].some(([path, rights]) => rights.size > 0 && isWithin(path, normal));
  }

  refuseBanned(path: string): void {
    const mask = banOf(path, this.view.bannedFiles);
    if (mask !== undefined) throw new QuaysideError('bannedFile', `This site bans files named ${mask}`);
  }

  /** The quota that a file at the path counts towards. */
  quotaAt(path: string): Quota | undefined {
    const { quota } = this.view;
    return quota && isWithin(path, quota.folder) && this.storage.isOneVolume(path, quota.folder) ? quota : undefined;
  }

  isTemporary(path: string): boolean {
    return this.view.temporaryNames.some((mask) => matchesMask(nameOf(path), mask));
  }
}
