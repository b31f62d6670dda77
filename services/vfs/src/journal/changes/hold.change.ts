import type { Publish } from '@quayside/contracts/vfs/v1/journal';
import { childOf, lineageOf, parentOf, stateOf, withState } from '@quayside/filesystem';
import { addHeld, removeHeld } from '../../staging/held.repository.ts';
import { checkedStagedKey, placeAt, type Change } from '../change.ts';
import { stagedFile, stagedFileIsGone } from './publishing.ts';

/** Keeps a complete upload staged. It takes the place of the owner's earlier one under the same temporary name. */
export function hold(path: string, { stagedKey, bytes, sha256, milliseconds, replace }: Publish): Change {
  const key = withState(checkedStagedKey(stagedKey), 'held');
  const slot = parentOf(key);
  return {
    keys: [slot],
    async check({ storage }) {
      await Promise.all([stagedFile(storage, stagedKey, bytes), placeAt(storage, path, replace)]);
      return { event: { type: 'file.held', file: { path, bytes, sha256, milliseconds } } };
    },
    async apply({ storage }) {
      if (await storage.stat(stagedKey)) await storage.move(stagedKey, key, { replace: true });
      else if (!(await storage.stat(key))) throw stagedFileIsGone();
      await storage.remove(withState(key, 'superseded'));
      await Promise.all(lineageOf(slot).map((folder) => storage.syncFolder(folder)));
    },
    async record({ storage, db }, { event }) {
      const others = (await storage.names(slot)).map((name) => childOf(slot, name)).filter((other) => other !== key);
      const earlier = others.filter((other) => stateOf(other) === 'held');
      for (const other of earlier) await storage.remove(other);
      await removeHeld(db, event.site, earlier);
      await addHeld(db, { key, event, replace });
    },
  };
}
