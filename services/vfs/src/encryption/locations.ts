import { parentOf } from '@quayside/filesystem';
import { below, EncryptionPolicy } from '@quayside/storage';

/**
 * A volume's path in the site's tree, and its location: a path in one tree of all storage, such as "/disk/srv/files".
 * Encryption goes by location, so that two paths to one file agree on it.
 */
export interface Anchor {
  readonly path: string;
  readonly location: string;
}

export interface Setting {
  /** Not set: as the folders above say. */
  readonly files?: boolean;
  readonly subfolders: boolean;
}

export interface Rule extends Setting {
  readonly folder: string;
}

export interface LocatedSetting {
  readonly setting: Required<Setting>;
  /** A path in the site's tree that asks for it. */
  readonly setAt: string;
}

export function locationOf(anchors: readonly Anchor[], path: string): string | undefined {
  const anchor = deepest(anchors, path, 'path');
  return anchor && anchor.location + (below(anchor.path, path) ?? '');
}

/** The first path in the site's tree that leads to a location, if any does. */
export function pathTo(anchors: readonly Anchor[], location: string): string | undefined {
  return anchors
    .flatMap(({ path, location: top }) => {
      const rest = path === '' ? undefined : below(top, location);
      return rest === undefined ? [] : (path === '/' ? '' : path) + rest || '/';
    })
    .find((path) => locationOf(anchors, path) === location);
}

export function deepest<Each extends Anchor>(anchors: readonly Each[], at: string, by: keyof Anchor): Each | undefined {
  return anchors
    .filter((anchor) => anchor[by] !== '' && below(anchor[by], at) !== undefined)
    .toSorted((a, b) => b[by].length - a[by].length)[0];
}

/** By location. A mount in an encrypted folder is encrypted, and where two paths disagree, encryption wins. */
export function locatedSettings(
  rules: readonly Rule[],
  anchors: readonly Anchor[],
  ignoreCase: boolean,
): Map<string, LocatedSetting> {
  const policy = new EncryptionPolicy({ rules, ignoreCase });
  const mounts = anchors
    .map(({ path }) => path)
    .filter((path) => path.length > 1 && policy.encryptsBelow(parentOf(path)));
  const settings = new Map<string, LocatedSetting>();
  for (const path of [...rules.map(({ folder }) => folder), ...mounts]) {
    const location = locationOf(anchors, path);
    if (location === undefined) continue;
    const other = settings.get(location)?.setting;
    const setting = {
      files: policy.encryptsIn(path) || (other?.files ?? false),
      subfolders: policy.encryptsBelow(path) || (other?.subfolders ?? false),
    };
    settings.set(location, { setting, setAt: path });
  }
  return settings;
}
