import { hasCode } from '@quayside/errors';
import { childOf, isPrivateName } from '@quayside/filesystem';
import type { Storage } from '@quayside/storage';

export async function* subfoldersOf(storage: Storage, folder: string): AsyncGenerator<string> {
  for await (const { kind, name } of await storage.list(folder)) {
    if (kind === 'folder' && !isPrivateName(name)) yield childOf(folder, name);
  }
}

export async function hasSubfolders(storage: Storage, folder: string): Promise<boolean> {
  const subfolders = subfoldersOf(storage, folder);
  const { done } = await subfolders.next().catch((error: unknown) => {
    // A mount that cannot be reached must still be listed, so that it can be mended.
    if (!hasCode(error, 'denied', 'unavailable', 'notFound')) throw error;
    return { done: true };
  });
  await subfolders.return(undefined);
  return !done;
}
