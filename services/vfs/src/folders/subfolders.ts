import { childOf, isPrivateName } from '@quayside/filesystem';
import type { Storage } from '@quayside/storage';

export async function* subfoldersOf(storage: Storage, folder: string): AsyncGenerator<string> {
  for await (const { kind, name } of await storage.list(folder)) {
    if (kind === 'folder' && !isPrivateName(name)) yield childOf(folder, name);
  }
}

export async function hasSubfolders(storage: Storage, folder: string): Promise<boolean> {
  const subfolders = subfoldersOf(storage, folder);
  const { done } = await subfolders.next();
  await subfolders.return(undefined);
  return !done;
}
