import type { Storage } from '@quayside/storage';
import { childOf, comparable, nameOf, parentOf } from './paths.ts';

/**
 * For a site that ignores case: a path below `top` as the storage spells it, as far as it exists. Where another
 * program has made several spellings, the exact one wins. A miss reads the folder's names.
 */
export async function spelled(storage: Storage, path: string, top = '/'): Promise<string> {
  if (path === top || (await storage.stat(path))) return path;
  const [folder, name] = [await spelled(storage, parentOf(path), top), nameOf(path)];
  if ((await storage.stat(folder))?.kind !== 'folder') return childOf(folder, name);
  const names = (await Array.fromAsync(await storage.list(folder, isAlike(name)))).map((entry) => entry.name);
  return childOf(folder, closest(name, names));
}

export function closest(name: string, names: string[]): string {
  return names.includes(name) ? name : (names.filter(isAlike(name)).toSorted()[0] ?? name);
}

/** A rename may change only the case of a name. `found` is the spelled form of `asked`. */
export function renameTarget(from: string, found: string, asked: string): string {
  return found === from ? childOf(parentOf(found), nameOf(asked)) : found;
}

function isAlike(name: string): (other: string) => boolean {
  const folded = comparable(name, true);
  return (other) => comparable(other, true) === folded;
}
