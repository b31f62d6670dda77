import type { Publish } from '@quayside/contracts/vfs/v1/journal';
import { versionIdOf } from '@quayside/filesystem';
import { checkedStagedKey, checkTag, placeAt, type Change } from '../change.ts';
import { clearStaged, placement, putInPlace, recordPlacement, stagedFile } from './publishing.ts';

export function publish(path: string, { stagedKey, bytes, sha256, milliseconds, replace, baseTag }: Publish): Change {
  const key = checkedStagedKey(stagedKey);
  return {
    keys: [path],
    async check({ request, storage }) {
      const [staged, replaced] = await Promise.all([stagedFile(storage, key, bytes), placeAt(storage, path, replace)]);
      checkTag(baseTag, replaced?.tag);
      const file = { path, bytes, sha256, milliseconds, versionId: versionIdOf(request.id, key) };
      const event = { type: request.run ? 'file.written' : 'file.uploaded', file };
      return { event, ...placement(path, staged, replaced) };
    },
    apply: (context, intent, again) => putInPlace(context, intent, { key, replace, again }),
    record: recordPlacement,
    tidy: (storage) => clearStaged(storage, key),
  };
}
