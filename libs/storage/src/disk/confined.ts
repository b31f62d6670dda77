import { constants, existsSync, readlinkSync } from 'node:fs';
import { open, realpath, type FileHandle } from 'node:fs/promises';
import { failure } from './failures.ts';

const HAS_PROC = existsSync('/proc/self/fd');

/**
 * Opens a path only if no link is on the way to it. It asks the kernel what was opened instead of looking first,
 * so a folder that is swapped for a link in between gains nothing. O_NONBLOCK keeps a named pipe from hanging it.
 */
export async function openConfined(path: string, flags: number): Promise<FileHandle> {
  const handle = await open(path, flags | constants.O_NOFOLLOW | constants.O_NONBLOCK);
  try {
    const opened = HAS_PROC ? readlinkSync(`/proc/self/fd/${handle.fd}`) : await realpath(path);
    if (opened !== path && opened !== `${path} (deleted)`) throw failure('ENOENT');
    return handle;
  } catch (error) {
    await handle.close();
    throw error;
  }
}

/** A folder that is held open. Its `path` leads to that very folder, whatever has since been renamed. */
export interface PinnedFolder extends AsyncDisposable {
  readonly path: string;
}

export async function pinFolder(path: string): Promise<PinnedFolder> {
  const handle = await openConfined(path, constants.O_RDONLY | constants.O_DIRECTORY);
  return {
    path: HAS_PROC ? `/proc/self/fd/${handle.fd}` : path,
    [Symbol.asyncDispose]: () => handle.close(),
  };
}
