import { constants } from 'node:fs';
import {
  access,
  chmod,
  lutimes,
  mkdir,
  open,
  opendir,
  readdir,
  realpath,
  rmdir,
  statfs,
  type FileHandle,
} from 'node:fs/promises';
import { basename, dirname } from 'node:path/posix';
import { hasCode, QuaysideError, systemCode } from '@quayside/errors';
import {
  checkKey,
  isPrivateKey,
  PRIVATE_NAME,
  STAGING_FOLDER,
  type Entry,
  type NamedEntry,
  type Space,
  type Storage,
  type StoredFile,
  type Times,
} from '../storage.ts';
import { openConfined, pinFolder, type PinnedFolder } from './confined.ts';
import { DiskFile } from './disk-file.ts';
import { entryAt } from './entry.ts';
import { except, failure, rethrow } from './failures.ts';
import { linkOrCopy, moveFile, PLAIN_DISPOSAL, renameToFreeName, type Disposal } from './move.ts';
import { WipedFile } from './wiped-file.ts';
import { BIN_FOLDER, emptyBin, Wiper } from './wiper.ts';

const LIST_BATCH = 128;
/** Programs in the server's group may read what is published. Others may not. */
const FILE_MODE = 0o660;
const FOLDER_MODE = 0o770;

/** Ordinary files below one folder. It follows no link below that folder, and never blocks the event loop. */
export class DiskStorage implements Storage {
  private realRoot?: string;

  /** `wipePasses` is how often the bytes of a removed or replaced file are overwritten. */
  constructor(
    private readonly root: string,
    private readonly wipePasses = 0,
  ) {}

  async stat(key: string): Promise<Entry | undefined> {
    try {
      const entry = await this.at(key, entryAt);
      // Outside the private folder, the folder above has been opened, so the root is there.
      if (entry || !isPrivateKey(key)) return entry;
    } catch (error) {
      if (!hasCode(error, 'notFound', 'notAFolder')) throw error;
    }
    await this.requireRoot();
    return undefined;
  }

  async list(key: string, wanted?: (name: string) => boolean): Promise<AsyncIterable<NamedEntry>> {
    const entry = await this.stat(key);
    if (entry?.kind !== 'folder') throw failure(entry ? 'ENOTDIR' : 'ENOENT');
    return this.entriesOf(key, wanted);
  }

  async names(key: string): Promise<string[]> {
    try {
      return await this.inside(key, (folder) => readdir(folder));
    } catch (error) {
      if (hasCode(error, 'notFound')) return [];
      throw error;
    }
  }

  async open(key: string, purpose: 'read' | 'write'): Promise<StoredFile> {
    const flags = purpose === 'read' ? constants.O_RDONLY : constants.O_RDWR;
    const handle = await openConfined(await this.pathOf(key), flags).catch(rethrow);
    if (this.wipePasses === 0 || purpose === 'write') return this.fileOf(handle);
    // A staged file may still be growing.
    const stats = key.startsWith(`${STAGING_FOLDER}/`) ? undefined : await handle.stat().catch(() => undefined);
    return new WipedFile(handle, 0, stats?.size);
  }

  async create(key: string): Promise<StoredFile> {
    const path = await this.pathOf(key);
    return this.fileOf(
      await this.withPrivateFolder(dirname(path), () => open(path, 'wx+', FILE_MODE), { likelyMissing: true }),
    );
  }

  async keep(from: string, to: string): Promise<void> {
    const target = await this.pathOf(to);
    await this.at(from, async (source) => {
      const attempt = (): Promise<void> => this.withPrivateFolder(dirname(target), () => linkOrCopy(source, target));
      try {
        await attempt();
      } catch (error) {
        if (!hasCode(error, 'alreadyExists')) throw error;
        await (await this.disposal()).remove(target);
        await attempt();
      }
    });
  }

  move(from: string, to: string, { replace }: { replace: boolean }): Promise<void> {
    return this.at(from, (source) =>
      this.at(to, async (target) => {
        const entry = await entryAt(source);
        if (!entry) throw failure('ENOENT');
        if (from === to) return;
        if (entry.kind === 'folder') await renameToFreeName(source, target);
        else await moveFile(source, target, replace, await this.disposal());
      }),
    );
  }

  async remove(key: string): Promise<void> {
    await this.at(key, async (path) => (await this.disposal()).remove(path)).catch((error: unknown) => {
      if (!hasCode(error, 'notFound')) throw error;
    });
  }

  async makeFolder(key: string): Promise<void> {
    await this.at(key, (path) => mkdir(path, FOLDER_MODE));
  }

  async ensureFolder(key: string): Promise<void> {
    if (key === '/') await mkdir(this.root, { recursive: true, mode: FOLDER_MODE }).catch(rethrow);
    if (key === '/' || (await this.stat(key))?.kind === 'folder') return;
    if (dirname(key) !== '/') await this.ensureFolder(dirname(key));
    await this.at(key, (path) => mkdir(path, FOLDER_MODE).catch(except('EEXIST')));
    if ((await this.stat(key))?.kind !== 'folder') throw failure('ENOTDIR');
    await this.syncFolder(dirname(key));
  }

  removeFolder(key: string): Promise<void> {
    return this.at(key, (path) => rmdir(path));
  }

  setTimes(key: string, { accessed, modified }: Times): Promise<void> {
    return this.at(key, (path) => lutimes(path, accessed, modified));
  }

  async syncFolder(key: string): Promise<void> {
    try {
      await using folder = await open(await this.pathOf(key), constants.O_RDONLY | constants.O_DIRECTORY);
      await folder.sync();
    } catch (error) {
      // Some network file systems cannot sync a folder, and need not.
      if (!['EINVAL', 'ENOTSUP', 'ENOENT', 'ENOTDIR'].includes(systemCode(error) ?? '')) rethrow(error);
    }
  }

  async space(): Promise<Space> {
    const { blocks, bavail, bsize } = await statfs(this.root).catch(rethrow);
    return { totalBytes: blocks * bsize, freeBytes: bavail * bsize };
  }

  makeReadOnly(key: string): Promise<void> {
    return this.at(key, (path) => chmod(path, FILE_MODE & 0o444));
  }

  async maintain(signal: AbortSignal): Promise<void> {
    await emptyBin(await this.pathOf(BIN_FOLDER), signal).catch(rethrow);
  }

  private fileOf(handle: FileHandle): StoredFile {
    return this.wipePasses === 0 ? new DiskFile(handle) : new WipedFile(handle, this.wipePasses);
  }

  private async disposal(): Promise<Disposal> {
    return this.wipePasses === 0 ? PLAIN_DISPOSAL : new Wiper(await this.pathOf(BIN_FOLDER), this.wipePasses);
  }

  private async *entriesOf(key: string, wanted?: (name: string) => boolean): AsyncIterable<NamedEntry> {
    try {
      await using folder = await pinFolder(await this.pathOf(key));
      let names: string[] = [];
      for await (const { name } of await opendir(folder.path, { bufferSize: LIST_BATCH })) {
        if (wanted?.(name) === false || names.push(name) < LIST_BATCH) continue;
        yield* await describe(folder, names);
        names = [];
      }
      yield* await describe(folder, names);
    } catch (error) {
      rethrow(error);
    }
  }

  /** Runs `work` on a path to the key on which only the last name can be a link. */
  private at<Result>(key: string, work: (path: string) => Promise<Result>): Promise<Result> {
    return this.inside(dirname(key), (folder) => work(`${folder}/${basename(key) || '.'}`));
  }

  private async inside<Result>(key: string, work: (folder: string) => Promise<Result>): Promise<Result> {
    try {
      const path = await this.pathOf(key);
      // Only Quayside writes to its private folder, and it makes no links.
      if (key.startsWith(`/${PRIVATE_NAME}/`)) return await work(path);
      await using folder = await pinFolder(path);
      return await work(folder.path);
    } catch (error) {
      return rethrow(error);
    }
  }

  /** Empty private folders are removed at any time, so one may vanish between being made and being used. */
  private async withPrivateFolder<Result>(
    folder: string,
    work: () => Promise<Result>,
    { likelyMissing = false } = {},
  ): Promise<Result> {
    for (let attempt = 0; ; attempt++) {
      try {
        if (attempt > 0 || likelyMissing) await this.makePrivateFolder(folder);
        return await work();
      } catch (error) {
        if (systemCode(error) !== 'ENOENT' || attempt === 5) rethrow(error);
      }
    }
  }

  private async makePrivateFolder(folder: string): Promise<void> {
    try {
      await mkdir(folder, 0o700).catch(except('EEXIST'));
    } catch (error) {
      if (systemCode(error) !== 'ENOENT') throw error;
      await this.requireRoot();
      await mkdir(folder, { recursive: true, mode: 0o700 });
    }
  }

  /** A root that has gone may be a disk that is not attached. Its files are not lost, and none may go in their place. */
  private async requireRoot(): Promise<void> {
    await access(await this.pathOf('/')).catch(unreachable);
  }

  private async pathOf(key: string): Promise<string> {
    checkKey(key);
    this.realRoot ??= await realpath(this.root).catch(unreachable);
    return key === '/' ? this.realRoot : this.realRoot.replace(/\/$/, '') + key;
  }
}

/** A name that is not UTF-8 is not found again under its decoded form, and so is left out instead of garbled. */
async function describe(folder: PinnedFolder, names: string[]): Promise<NamedEntry[]> {
  const entries = await Promise.all(
    names.map((name) => entryAt(`${folder.path}/${name}`).catch(except('ENAMETOOLONG'))),
  );
  return entries.flatMap((entry, index) => (entry ? { ...entry, name: names[index] as string } : []));
}

function unreachable(cause: unknown): never {
  throw new QuaysideError('unavailable', "The site's root folder, or the virtual folder's target, cannot be reached", {
    cause,
  });
}
