import { isDeepStrictEqual } from 'node:util';
import { EncryptionPolicy } from '@quayside/storage';
import { locationOf, pathTo, type Anchor, type LocatedSetting } from './locations.ts';
import type { State } from './states.repository.ts';

export interface Differences {
  /** The locations that get another setting. */
  readonly begun: (LocatedSetting & { location: string })[];
  /** Those that lose theirs, and follow the folders above. */
  readonly ended: string[];
  /** Those that keep it, but have it from another path, or from none. */
  readonly ties: Pick<State, 'location' | 'setAt'>[];
}

/**
 * Between how files are stored and what the settings ask for, by location. Only a change of a setting decrypts: a
 * location whose setting has come to lead elsewhere stays encrypted, and one that no path leads to is left as it is.
 */
export function differences(
  states: readonly State[],
  wanted: ReadonlyMap<string, LocatedSetting>,
  anchors: readonly Anchor[],
  ignoreCase: boolean,
): Differences {
  const found: Differences = { begun: [], ended: [], ties: [] };
  const stored = new Map(states.map((state) => [state.location, state]));
  for (const [location, { setting, setAt }] of wanted) {
    const state = stored.get(location);
    const isSame = state?.ignoreCase === ignoreCase && isDeepStrictEqual(state.setting, setting);
    if (!isSame) found.begun.push({ location, setting, setAt });
    else if (state.setAt !== setAt) found.ties.push({ location, setAt });
  }
  const rules = [...wanted].map(([folder, { setting }]) => ({ folder, ...setting }));
  const policy = new EncryptionPolicy({ rules, ignoreCase });
  for (const { location, setting, setAt } of states) {
    if (!setting || wanted.has(location)) continue;
    const wasRemoved = locationOf(anchors, setAt) === location;
    const wouldDecrypt =
      (setting.files && !policy.encryptsIn(location)) || (setting.subfolders && !policy.encryptsBelow(location));
    if (wasRemoved || (!wouldDecrypt && pathTo(anchors, location))) found.ended.push(location);
    else if (setAt !== '') found.ties.push({ location, setAt: '' });
  }
  return found;
}
