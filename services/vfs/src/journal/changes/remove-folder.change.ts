import { parentOf } from '@quayside/filesystem';
import { existing, type Change } from '../change.ts';

export function removeFolder(path: string): Change {
  return {
    keys: [path],
    async check({ storage }) {
      const { tag } = await existing(storage, path, 'folder');
      return { event: { type: 'folder.deleted', file: { path } }, tag };
    },
    async apply({ storage }, { tag }, again) {
      if (!again || (await storage.stat(path))?.tag === tag) await storage.removeFolder(path);
      await storage.syncFolder(parentOf(path));
    },
  };
}
