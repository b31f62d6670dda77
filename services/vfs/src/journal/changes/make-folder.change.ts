import { parentOf } from '@quayside/filesystem';
import { placeAt, type Change } from '../change.ts';

export function makeFolder(path: string): Change {
  return {
    keys: [path],
    async check({ storage }) {
      await placeAt(storage, path, false);
      return { event: { type: 'folder.created', file: { path } } };
    },
    async apply({ storage }, _, again) {
      if (!again || !(await storage.stat(path))) await storage.makeFolder(path);
      await storage.syncFolder(parentOf(path));
    },
  };
}
