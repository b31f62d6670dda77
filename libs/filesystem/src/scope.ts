import { Right } from '@quayside/contracts/vfs/v1/folders';
import type { Mount, View } from '@quayside/contracts/vfs/v1/views';
import { QuaysideError } from '@quayside/errors';
import { DiskStorage, type Storage } from '@quayside/storage';
import { matchesMask } from '@quayside/text';
import { absolutePath, isWithin, nameOf, parentOf, sitePath } from './paths.ts';
import { Staging } from './staging/staging.ts';

const NO_RIGHTS: ReadonlySet<Right> = new Set();

export function storageOf(mount: Mount | undefined): Storage {
  if (mount?.storage.case !== 'disk') throw new QuaysideError('unsupported', 'This kind of storage is not known here');
  return new DiskStorage(mount.storage.value.folder);
}

/** A view, ready for use: where a user's paths lead, and what the user may do there. */
export class Scope {
  readonly storage: Storage;
  readonly staging: Staging;
  private readonly rights: ReadonlyMap<string, ReadonlySet<Right>>;

  constructor(readonly view: View) {
    this.storage = storageOf(view.mount);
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

  /** A site path as the user sees it. */
  shown(path: string): string {
    return absolutePath(path.slice(this.view.root.length));
  }

  rightsAt(folder: string): ReadonlySet<Right> {
    for (let path = folder.normalize('NFC'); ; path = parentOf(path)) {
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
    const normal = folder.normalize('NFC');
    return [...this.rights].some(([path, rights]) => rights.size > 0 && isWithin(path, normal));
  }

  isTemporary(path: string): boolean {
    return this.view.temporaryNames.some((mask) => matchesMask(nameOf(path), mask));
  }
}
