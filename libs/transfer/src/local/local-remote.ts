import { link, lstat, mkdir, open, realpath, rename, rm, unlink } from 'node:fs/promises';
import { basename, dirname, join, relative, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { hasCode, messageOf, QuaysideError, systemCode, type ErrorCode } from '@quayside/errors';
import { RemoteError, type Remote, type RemoteEntry } from '../remote.ts';

const CODES: Partial<Record<string, ErrorCode>> = {
  ENOENT: 'notFound',
  EEXIST: 'alreadyExists',
  EACCES: 'denied',
  EPERM: 'denied',
  EROFS: 'denied',
  ENOTDIR: 'notAFolder',
  EISDIR: 'isAFolder',
  ENOSPC: 'noSpace',
  EDQUOT: 'noSpace',
  ENAMETOOLONG: 'invalid',
};
const NO_HARD_LINKS = new Set(['EPERM', 'ENOTSUP', 'ENOSYS']);

export function isInside(folder: string, path: string): boolean {
  return relative(folder, path).split('/')[0] !== '..';
}

/** Folders of this machine. No path leads out of the allowed ones, and a link at a file's own name is never followed. */
export class LocalRemote implements Remote {
  constructor(
    private readonly allowed: readonly string[],
    private readonly signal?: AbortSignal,
  ) {}

  urlOf(path: string): string {
    return pathToFileURL(path).href;
  }

  async stat(path: string): Promise<RemoteEntry | undefined> {
    if (this.allowed.includes(resolve(path))) return { isFolder: true };
    try {
      const found = await this.attempt('look at', path, async () => lstat(await this.locate(path)));
      return { isFolder: found.isDirectory(), size: found.size, links: found.nlink };
    } catch (error) {
      if (hasCode(error, 'notFound')) return undefined;
      throw error;
    }
  }

  async write(path: string, content: AsyncIterable<Uint8Array>): Promise<void> {
    await this.remove(path);
    const place = await this.attempt('write', path, () => this.locate(path));
    await using file = await this.attempt('write', path, () => open(place, 'wx'));
    for await (const chunk of content) await this.attempt('write', path, () => file.appendFile(chunk));
    await this.attempt('sync', path, () => file.sync());
    await this.attempt('sync', path, () => syncFolderOf(place));
  }

  rename(from: string, to: string, { replace }: { replace: boolean }): Promise<void> {
    return this.attempt('rename a file to', to, async () => {
      const [source, target] = [await this.locate(from), await this.locate(to)];
      await (replace ? rename(source, target) : renameUnlessTaken(source, target));
      await syncFolderOf(target).catch((cause: unknown) => {
        throw new RemoteError('unavailable', `Cannot sync ${this.urlOf(to)}: ${messageOf(cause)}`, { cause });
      });
    });
  }

  async remove(path: string): Promise<void> {
    if (!(await this.stat(path))) return;
    await this.attempt('remove', path, async () => rm(await this.locate(path), { force: true }));
  }

  makeFolder(path: string): Promise<void> {
    return this.attempt('make the folder', path, async () => {
      const place = await this.locate(path);
      await mkdir(place);
      await syncFolderOf(place);
    });
  }

  close(): void {}

  /** The path with the links among its folders resolved. */
  private async locate(path: string): Promise<string> {
    const folder = dirname(resolve(path));
    for (const root of this.allowed.filter((each) => isInside(each, folder))) {
      const real = await realpath(folder);
      if (isInside(await realpath(root), real)) return join(real, basename(resolve(path)));
    }
    const message = `${this.urlOf(folder)} is outside the folders that QUAYSIDE_LOCAL_FOLDERS lists`;
    throw new RemoteError('denied', message, { permanent: true });
  }

  private async attempt<Result>(verb: string, path: string, work: () => Promise<Result>): Promise<Result> {
    if (this.signal?.aborted) throw new QuaysideError('cancelled', 'The transfer was cancelled');
    try {
      return await work();
    } catch (cause) {
      if (cause instanceof QuaysideError) throw cause;
      const code = CODES[systemCode(cause) ?? ''] ?? 'unavailable';
      throw new RemoteError(code, `Cannot ${verb} ${this.urlOf(path)}: ${messageOf(cause).split(',')[0]}`, { cause });
    }
  }
}

/** Node has no RENAME_NOREPLACE, and link(2) is the other call that refuses a taken name in one step. */
async function renameUnlessTaken(source: string, target: string): Promise<void> {
  try {
    await link(source, target);
  } catch (error) {
    if (!NO_HARD_LINKS.has(systemCode(error) ?? '')) throw error;
    if (await lstat(target).catch(() => undefined)) throw Object.assign(new Error('it exists'), { code: 'EEXIST' });
    return rename(source, target);
  }
  await unlink(source).catch((cause: unknown) => {
    throw new RemoteError('unavailable', `Cannot remove a temporary name: ${messageOf(cause)}`, { cause });
  });
}

async function syncFolderOf(path: string): Promise<void> {
  await using folder = await open(dirname(path), 'r');
  await folder.sync();
}
