import type { Release } from '@quayside/contracts/vfs/v1/journal';
import { QuaysideError } from '@quayside/errors';
import { parentOf, versionIdOf } from '@quayside/filesystem';
import { findHeld, removeHeld } from '../../staging/held.repository.ts';
import { checkedStagedKey, placeAt, type Change } from '../change.ts';
import { clearStaged, placement, putInPlace, recordPlacement, stagedFile } from './publishing.ts';

/** To rules, this is the upload: they never hear of the temporary name. */
export function release(path: string, { heldKey, replace, copyKey }: Release): Change {
  const key = checkedStagedKey(heldKey);
  const placed = copyKey === '' ? key : checkedStagedKey(copyKey);
  return {
    keys: [path, parentOf(key)],
    async check({ request, storage, db }) {
      const held = await findHeld(db, request.site, key);
      if (!held?.event.file) throw new QuaysideError('notFound', 'No such file');
      const { bytes, sha256, milliseconds } = held.event.file;
      const [staged, replaced] = await Promise.all([
        stagedFile(storage, placed, bytes),
        placeAt(storage, path, replace),
      ]);
      const file = { path, bytes, sha256, milliseconds, versionId: versionIdOf(request.id, placed) };
      const event = { type: 'file.uploaded', traceId: held.event.traceId, file };
      return { event, ...placement(path, staged, replaced) };
    },
    async apply(context, intent, again) {
      await putInPlace(context, intent, { key: placed, replace, again });
      if (placed !== key) await context.storage.remove(key);
    },
    async record(context, intent) {
      await removeHeld(context.db, intent.event.site, [key]);
      await recordPlacement(context, intent);
    },
    async tidy(storage) {
      for (const each of new Set([key, placed])) await clearStaged(storage, each);
    },
  };
}
