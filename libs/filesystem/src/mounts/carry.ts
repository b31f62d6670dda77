import { QuaysideError } from '@quayside/errors';
import { chunksOf } from '../chunks.ts';
import type { MountedStorage } from './mounted-storage.ts';

/**
 * Copies a file, with its time, to the staged key `copyKey` on the volume of `destination`, and syncs it. Gives the
 * tag of what was copied. `admit` may refuse its size.
 */
export async function carry(
  storage: MountedStorage,
  { from, copyKey, destination }: { from: string; copyKey: string; destination: string },
  admit?: (bytes: number) => Promise<void>,
): Promise<string> {
  await using open = new AsyncDisposableStack();
  const source = open.adopt(await storage.open(from, 'read'), (file) => file.close());
  const copy = open.adopt(await storage.create(copyKey, destination), (file) => file.close());
  const { size, tag, modified } = await source.stat();
  await admit?.(size);
  let position = 0;
  for await (const chunk of chunksOf(source, 0, size)) {
    await copy.write([chunk], position);
    position += chunk.length;
  }
  if (position !== size || (await source.stat()).tag !== tag) {
    throw new QuaysideError('conflict', 'The file changed while it was being moved; try again');
  }
  await copy.setTimes({ accessed: modified, modified });
  await copy.sync();
  return tag;
}
