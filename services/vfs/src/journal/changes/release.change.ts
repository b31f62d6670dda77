import type { Release } from '@quayside/contracts/vfs/v1/journal';
import { QuaysideError } from '@quayside/errors';
import { parentOf } from '@quayside/filesystem';
import { findHeld, removeHeld } from '../../staging/held.repository.ts';
import { checkedStagedKey, placeAt, type Change } from '../change.ts';
import { clearStaged, putInPlace, recordPlacement, stagedFile } from './publishing.ts';

/** To rules, this is the upload: they never hear of the temporary name. */
export function release(path: string, { heldKey, replace }: Release): Change {
  const key = checkedStagedKey(heldKey);
  return {
    keys: [path, parentOf(key)],
    async check({ request, storage, db }) {
      const held = await findHeld(db, request.site, key);
      if (!held?.event.file) throw new QuaysideError('notFound', 'No such file');
      const { bytes, sha256, milliseconds } = held.event.file;
      const [staged, replaced] = await Promise.all([stagedFile(storage, key, bytes), placeAt(storage, path, replace)]);
      const file = { path, bytes, sha256, milliseconds, versionId: request.id };
      const event = { type: 'file.uploaded', traceId: held.event.traceId, file };
      return { event, tag: staged.tag, replacedTag: replaced?.tag };
    },
    apply: (context, intent, again) => putInPlace(context, intent, { key, replace, again }),
    async record(context, intent) {
      await removeHeld(context.db, intent.event.site, [key]);
      await recordPlacement(context, intent);
    },
    tidy: (storage) => clearStaged(storage, key),
  };
}
