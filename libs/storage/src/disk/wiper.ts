import { randomUUID } from 'node:crypto';
import { constants, type Stats } from 'node:fs';
import { link, lstat, mkdir, open, readdir, rename, rmdir, unlink } from 'node:fs/promises';
import { dirname } from 'node:path';
import { systemCode } from '@quayside/errors';
import { PRIVATE_NAME } from '../storage.ts';
import { except } from './failures.ts';
import { NO_LINKS, type Disposal } from './move.ts';
import { overwrite } from './overwrite.ts';

export const BIN_FOLDER = `/${PRIVATE_NAME}/wiping`;
/** Ends the name of a file whose replacement is not in place yet. */
const PENDING = '.pending';
const PENDING_FOR_MS = 60_000;
const WIPED_MODE = 0o200;

/**
 * Before a file is overwritten, it is marked for those who have it open: by its mode, and by growing a byte, for which
 * the server need not own it.
 */
export function isBeingWiped({ mode, size }: Stats, sizeAtOpening?: number): boolean {
  return (mode & 0o777) === WIPED_MODE || size - 1 === sizeAtOpening;
}

/** Moves what is to go into a bin, where `emptyBin` wipes it. So no client waits for that, and a crash only delays it. */
export class Wiper implements Disposal {
  constructor(
    private readonly bin: string,
    private readonly passes: number,
  ) {}

  async remove(path: string): Promise<void> {
    if (!(await lstat(path)).isFile()) return unlink(path);
    await this.finish(await this.putInBin(path, '', rename));
  }

  async replace(from: string, to: string): Promise<void> {
    if (!(await lstat(to).catch(except('ENOENT')))?.isFile()) return rename(from, to);
    const old = await this.putInBin(to, PENDING, linkOrRename);
    try {
      await rename(from, to);
    } catch (error) {
      await ((await lstat(to).catch(except('ENOENT'))) ? unlink(old) : rename(old, to));
      throw error;
    }
    const due = old.slice(0, -PENDING.length);
    await rename(old, due);
    await this.finish(due);
  }

  private async putInBin(path: string, ending: string, put: typeof rename): Promise<string> {
    const into = async (bin: string): Promise<string> => {
      const target = `${bin}/${this.passes}-${randomUUID()}${ending}`;
      await mkdir(bin, { recursive: true, mode: 0o700 });
      await put(path, target);
      return target;
    };
    return (await into(this.bin).catch(except('EXDEV'))) ?? into(`${dirname(path)}/${PRIVATE_NAME}`);
  }

  /** A volume that is mounted inside the tree has no bin that is looked at later. */
  private async finish(path: string): Promise<void> {
    if (dirname(path) === this.bin) return;
    await wipe(path, this.passes);
    await rmdir(dirname(path)).catch(except('ENOTEMPTY', 'ENOENT'));
  }
}

export async function emptyBin(bin: string, signal: AbortSignal): Promise<void> {
  const failures: unknown[] = [];
  for (const name of (await readdir(bin).catch(except('ENOENT'))) ?? []) {
    if (signal.aborted) return;
    try {
      const path = `${bin}/${name}`;
      if (name.endsWith(PENDING) && Date.now() - (await lstat(path)).ctimeMs < PENDING_FOR_MS) continue;
      await wipe(path, Number.parseInt(name), signal);
    } catch (error) {
      if (systemCode(error) !== 'ENOENT') failures.push(error);
    }
  }
  if (failures.length > 0 && !signal.aborted) throw failures[0];
}

/** Content that has another name, such as a version that a rule needs, is wiped when its last name goes. */
async function wipe(path: string, passes: number, signal?: AbortSignal): Promise<void> {
  // Opening makes NFS count the links afresh.
  await using look = await open(path, constants.O_RDONLY | constants.O_NOFOLLOW).catch(except('EACCES'));
  const { nlink, size } = await (look?.stat() ?? lstat(path));
  if (nlink === 1) {
    // After a loss of power, the file must not come back under its old name with other bytes.
    await using bin = await open(dirname(path));
    await bin.sync().catch(except('EINVAL', 'ENOTSUP'));
    await look?.chmod(WIPED_MODE).catch(except('EPERM', 'ENOTSUP'));
    await using file = await open(path, constants.O_WRONLY | constants.O_NOFOLLOW);
    await file.truncate(size + 1);
    await overwrite(file, 0, passes, signal);
  }
  await unlink(path);
}

const linkOrRename: typeof rename = (from, to) =>
  link(from, to).catch((error: unknown) => {
    if (!NO_LINKS.includes(systemCode(error) ?? '')) throw error;
    return rename(from, to);
  });
