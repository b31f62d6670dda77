import type { DeleteFile } from '@quayside/contracts/vfs/v1/journal';
import { parentOf } from '@quayside/filesystem';
import { findHeld, removeHeld } from '../../staging/held.repository.ts';
import { provenanceOf, uncatalogue } from '../catalogue.repository.ts';
import { checkedStagedKey, checkTag, existing, type Change } from '../change.ts';
import { clearStaged } from './publishing.ts';

export function deleteFile(path: string, { stagedKey, ifTag }: DeleteFile): Change {
  return stagedKey === '' ? deletePublished(path, ifTag) : withdraw(path, checkedStagedKey(stagedKey));
}

function deletePublished(path: string, ifTag: string): Change {
  return {
    keys: [path],
    async check({ request, storage, db }) {
      const { tag, size } = await existing(storage, path, 'file');
      checkTag(ifTag, tag);
      const { sha256, traceId } = await provenanceOf(db, request.site, tag);
      const event = { type: 'file.deleted', traceId, file: { path, bytes: BigInt(size), sha256 } };
      return { event, tag, growth: [{ path, bytes: -size }] };
    },
    async apply({ storage }, { tag }, again) {
      if (!again || (await storage.stat(path))?.tag === tag) await storage.remove(path);
      await storage.syncFolder(parentOf(path));
    },
    record: ({ db }, { event, tag }) => uncatalogue(db, event.site, tag),
  };
}

/** Nobody else has seen the file, so this is not `file.deleted`, on which rules fire. */
function withdraw(path: string, key: string): Change {
  return {
    keys: [path, parentOf(key)],
    async check({ request, storage, db }) {
      const [{ size }, held] = await Promise.all([existing(storage, key, 'file'), findHeld(db, request.site, key)]);
      const file = { path, bytes: BigInt(size), sha256: held?.event.file?.sha256 };
      return { event: { type: 'file.withdrawn', traceId: held?.event.traceId, file } };
    },
    apply: ({ storage }) => storage.remove(key),
    record: ({ db }, { event }) => removeHeld(db, event.site, [key]),
    tidy: (storage) => clearStaged(storage, key),
  };
}
