import type { Publish } from '@quayside/contracts/vfs/v1/journal';
import { QuaysideError } from '@quayside/errors';
import { childOf, lineageOf, parentOf, stateOf, withState } from '@quayside/filesystem';
import type { Storage } from '@quayside/storage';
import { addHeld, removeHeld } from '../../staging/held.repository.ts';
import { checkedStagedKey, placeAt, type Change } from '../change.ts';
import { stagedFile, stagedFileIsGone } from './publishing.ts';

/** Keeps a complete upload staged. Of the owner's others under that name, it replaces only the one that it outdates. */
export function hold(path: string, { stagedKey, bytes, sha256, milliseconds, replace, outdatedKey }: Publish): Change {
  const key = withState(checkedStagedKey(stagedKey), 'held');
  const slot = parentOf(key);
  const othersHeld = async (storage: Storage): Promise<string[]> =>
    (await storage.names(slot))
      .map((name) => childOf(slot, name))
      .filter((each) => each !== key && stateOf(each) === 'held');
  return {
    keys: [slot],
    async check({ storage }) {
      await Promise.all([stagedFile(storage, stagedKey, bytes), placeAt(storage, path, replace)]);
      if ((await othersHeld(storage)).some((other) => other !== outdatedKey)) {
        throw new QuaysideError('conflict', 'Another upload took that name at the same moment; send the file again');
      }
      return { event: { type: 'file.held', file: { path, bytes, sha256, milliseconds } } };
    },
    async apply({ storage }) {
      if (await storage.stat(stagedKey)) await storage.move(stagedKey, key, { replace: true });
      else if (!(await storage.stat(key))) throw stagedFileIsGone();
      await storage.remove(withState(key, 'superseded'));
      await Promise.all(lineageOf(slot).map((folder) => storage.syncFolder(folder)));
    },
    async record({ storage, db }, { event }) {
      const earlier = await othersHeld(storage);
      for (const other of earlier) await storage.remove(other);
      await removeHeld(db, event.site, earlier);
      await addHeld(db, { key, event, replace });
    },
  };
}
