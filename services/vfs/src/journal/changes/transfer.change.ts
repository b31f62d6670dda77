import type { Rename } from '@quayside/contracts/vfs/v1/journal';
import { parentOf, sitePath } from '@quayside/filesystem';
import { catalogue, provenanceOf, uncatalogue } from '../catalogue.repository.ts';
import { checkedStagedKey, checkTag, existing, placeAt, type Change } from '../change.ts';
import { clearStaged, stagedFile, stagedFileIsGone } from './publishing.ts';

/** Moves a file to another volume. The caller has staged a copy there, and the original goes once that is in place. */
export function transfer(path: string, { newPath, replace, ifTag, copyKey }: Rename): Change {
  const [destination, key] = [sitePath(newPath), checkedStagedKey(copyKey)];
  return {
    keys: [path, destination],
    async check({ request, tree, storage, db }) {
      const { tag, size } = await existing(storage, path, 'file');
      checkTag(ifTag, tag);
      const copy = await stagedFile(storage, key, BigInt(size));
      // Two mounts may lead to one file, which removing the original would then destroy.
      const replaced = await placeAt(storage, destination, replace && tree.lockOf(path) !== tree.lockOf(destination));
      const { sha256, traceId } = await provenanceOf(db, request.site, tag);
      const event = { type: 'file.moved', traceId, file: { path, destination, bytes: BigInt(size), sha256 } };
      const growth = [
        { path, bytes: -size },
        { path: destination, bytes: size - (replaced?.size ?? 0) },
      ];
      return { event, tag: copy.tag, replacedTag: replaced?.tag, growth };
    },
    async apply({ storage }, { tag }, again) {
      if (!again || (await storage.stat(key))) await storage.move(key, destination, { replace });
      else if ((await storage.stat(destination))?.tag !== tag) throw stagedFileIsGone();
      await storage.syncFolder(parentOf(destination));
      if ((await storage.stat(path))?.tag === ifTag) await storage.remove(path);
      await storage.syncFolder(parentOf(path));
    },
    async record({ db }, { event: { site, traceId, file }, tag, replacedTag }) {
      for (const old of [ifTag, replacedTag]) await uncatalogue(db, site, old);
      await catalogue(db, site, tag, { sha256: file?.sha256 ?? '', traceId });
    },
    tidy: (storage) => clearStaged(storage, key),
  };
}
