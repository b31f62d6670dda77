import type { Rename } from '@quayside/contracts/vfs/v1/journal';
import { QuaysideError } from '@quayside/errors';
import { isWithin, parentOf, sitePath } from '@quayside/filesystem';
import { foldersWithin, hasOwnPermissions } from '../../folders/folders.repository.ts';
import { moveMounts } from '../../mounts/mounts.repository.ts';
import { heldWithin } from '../../staging/held.repository.ts';
import { provenanceOf, recatalogue, uncatalogue } from '../catalogue.repository.ts';
import { checkTag, existing, placeAt, type Change, type Context } from '../change.ts';

export function rename(path: string, { newPath, replace, ifTag }: Rename): Change {
  const destination = sitePath(newPath);
  const folders = [...new Set([parentOf(path), parentOf(destination)])];
  const verb = folders.length === 1 ? 'renamed' : 'moved';
  return {
    keys: [path, destination],
    async check(context) {
      const { request, storage, db } = context;
      const { kind, tag, size } = await existing(storage, path);
      checkTag(ifTag, tag);
      const replaced = await placeAt(storage, destination, replace && kind === 'file');
      if (kind === 'folder') {
        await checkFolderMove(context, destination);
        return { event: { type: `folder.${verb}`, file: { path, destination } }, tag, growth: 'unknown' };
      }
      const { sha256, traceId } = await provenanceOf(db, request.site, tag);
      const event = { type: `file.${verb}`, traceId, file: { path, destination, bytes: BigInt(size), sha256 } };
      if (replaced?.tag === tag) return { event, tag, growth: 'unknown' };
      const growth = [
        { path, bytes: -size },
        { path: destination, bytes: size - (replaced?.size ?? 0) },
      ];
      return { event, tag, replacedTag: replaced?.tag, growth };
    },
    async apply({ storage }, { tag }, again) {
      if (storage.isMount(path)) return;
      if (!again || (await storage.stat(path))?.tag === tag) await storage.move(path, destination, { replace });
      await Promise.all(folders.map((folder) => storage.syncFolder(folder)));
    },
    async record({ db, storage }, { request, event, tag, replacedTag }) {
      await uncatalogue(db, event.site, replacedTag);
      if (event.file?.sha256 && storage.volumeOf(destination).storage?.encryption) {
        await recatalogue(db, event.site, tag, (await storage.stat(destination))?.tag ?? tag);
      }
      if (request.actor?.administrator && event.type.startsWith('folder.'))
        await moveMounts(db, event.site, path, destination);
    },
  };
}

/** Entries belong to paths. A user who moved a folder from under them would change what others may do with it. */
async function checkFolderMove({ request, tree, storage, db }: Context, destination: string): Promise<void> {
  if (isWithin(destination, request.path)) throw new QuaysideError('invalid', 'A folder cannot be moved into itself');
  // It would be published under the old path, where the folder's entries no longer guard it.
  if ((await heldWithin(db, request.site, request.path)).length > 0) {
    throw new QuaysideError('conflict', 'An upload in the folder still has a temporary name; try again later');
  }
  if (!storage.isMount(request.path) && !storage.isOneVolume(request.path, destination)) {
    throw new QuaysideError('invalid', 'A folder cannot be moved into or out of a virtual folder; move its files');
  }
  if (!storage.isMount(request.path) && tree.holdsTarget(request.path)) {
    throw new QuaysideError(
      'conflict',
      'A virtual folder leads, or lately led, into that folder, so it cannot be renamed',
    );
  }
  if (request.actor?.administrator) return;
  if (storage.volumes.some((volume) => isWithin(volume.path, request.path))) {
    throw new QuaysideError('denied', 'Only an administrator can rename a folder that holds a virtual folder');
  }
  for (const path of [request.path, destination]) {
    const rows = await foldersWithin(db, request.site, path, tree.ignoreCase);
    if (rows.some(hasOwnPermissions)) {
      throw new QuaysideError('denied', 'Only an administrator can rename a folder that has permissions of its own');
    }
  }
}
