import { randomUUID } from 'node:crypto';
import { constants } from 'node:fs';
import { copyFile, link, lstat, mkdir, open, rename, rmdir, unlink } from 'node:fs/promises';
import { dirname } from 'node:path';
import { systemCode } from '@quayside/errors';
import { PRIVATE_NAME } from '../storage.ts';
import { except, failure } from './failures.ts';

/** How file systems without hard links refuse one. */
export const NO_LINKS = ['EPERM', 'ENOTSUP', 'ENOSYS', 'EMLINK', 'EACCES'];

/** The two steps by which content leaves a disk. */
export interface Disposal {
  remove(path: string): Promise<void>;
  replace(from: string, to: string): Promise<void>;
}

export const PLAIN_DISPOSAL: Disposal = { remove: (path) => unlink(path), replace: (from, to) => rename(from, to) };

export async function moveFile(from: string, to: string, replace: boolean, disposal = PLAIN_DISPOSAL): Promise<void> {
  try {
    await (replace ? disposal.replace(from, to) : renameFileToFreeName(from, to));
  } catch (error) {
    if (systemCode(error) !== 'EXDEV') throw error;
    await moveToOtherDisk(from, to, replace, disposal);
  }
}

export async function renameToFreeName(from: string, to: string): Promise<void> {
  if (await lstat(to).catch(except('ENOENT'))) throw failure('EEXIST');
  await rename(from, to);
}

/** A hard link, or a copy where the file system has none. */
export async function linkOrCopy(from: string, to: string): Promise<void> {
  try {
    await link(from, to);
  } catch (error) {
    if (!NO_LINKS.includes(systemCode(error) ?? '')) throw error;
    await copySynced(from, to);
  }
}

/** Unlike a look followed by a rename, `link` cannot replace what another program has just put there. */
async function renameFileToFreeName(from: string, to: string): Promise<void> {
  try {
    await link(from, to);
  } catch (error) {
    const code = systemCode(error) ?? '';
    if (NO_LINKS.includes(code)) return renameToFreeName(from, to);
    // One file under both names is what a crash between the two steps leaves.
    if (code !== 'EEXIST' || !(await areOneFile(from, to))) throw error;
  }
  await unlink(from);
}

async function areOneFile(one: string, other: string): Promise<boolean> {
  const [a, b] = await Promise.all([lstat(one, { bigint: true }), lstat(other, { bigint: true })]);
  return a.ino === b.ino && a.dev === b.dev && a.nlink > 1n;
}

/** For a volume that is mounted inside the tree. The copy is hidden there until it is whole. */
async function moveToOtherDisk(from: string, to: string, replace: boolean, disposal: Disposal): Promise<void> {
  const hidden = `${dirname(to)}/${PRIVATE_NAME}`;
  const copy = `${hidden}/${randomUUID()}`;
  try {
    await mkdir(hidden, { recursive: true, mode: 0o700 });
    await copySynced(from, copy);
    await (replace ? disposal.replace(copy, to) : renameFileToFreeName(copy, to));
  } finally {
    await disposal.remove(copy).catch(except('ENOENT'));
    await rmdir(hidden).catch(except('ENOTEMPTY', 'ENOENT'));
  }
  await using folder = await open(dirname(to));
  await folder.sync();
  await disposal.remove(from);
}

async function copySynced(from: string, to: string): Promise<void> {
  const { atime, mtime } = await lstat(from);
  await copyFile(from, to, constants.COPYFILE_EXCL | constants.COPYFILE_FICLONE);
  await using copy = await open(to);
  await copy.utimes(atime, mtime);
  await copy.sync();
}
