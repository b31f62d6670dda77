import { hasCode } from '@quayside/errors';
import type { MountedStorage } from '../mounts/mounted-storage.ts';
import { childOf, isPrivateName } from '../paths.ts';

/** The bytes of the files at and below a folder, without those of the mounts below it. */
export async function sizeOfFolder(storage: MountedStorage, top: string): Promise<number> {
  let total = 0;
  const waiting = [top];
  for (let folder = waiting.pop(); folder !== undefined; folder = waiting.pop()) {
    try {
      for await (const { kind, name, size } of await storage.list(folder, (each) => !isPrivateName(each))) {
        if (kind === 'file') total += size;
        else if (!storage.isMount(childOf(folder, name))) waiting.push(childOf(folder, name));
      }
    } catch (error) {
      if (!hasCode(error, 'notFound', 'notAFolder')) throw error;
    }
  }
  return total;
}
