import { dirname } from 'node:path/posix';
import { QuaysideError } from '@quayside/errors';
import { failure } from '../disk/failures.ts';
import { checkKey, isPrivateKey } from '../storage.ts';
import type { Entry, NamedEntry, Space, Storage, StoredFile } from '../storage.ts';
import type { Bucket, ObjectInfo, Piece } from './bucket.ts';
import { ObjectReader } from './object-reader.ts';
import { PAGE_BYTES, shortDigest } from './page-set.ts';
import { PrivateFiles, type PrivateFile } from './private-files.ts';

const COPY_PIECE_BYTES = 128 * 1024 * 1024;
const SWEEP_EVERY_MS = 3_600_000;
/** A store keeps no time for a folder. Clients take the year 1970 for a mistake. */
const FOLDER_TIME = new Date('2000-01-01T00:00:00Z');

/**
 * Files as objects under their own paths. A folder exists if it has an empty object whose name ends with "/", as the
 * stores' consoles make, or if anything lies in it. Where a file and a folder have one name, the file is seen.
 */
export class ObjectStorage implements Storage {
  private readonly prefix: string;
  private sweptAt = 0;

  /** `folder` is where the tree starts in the bucket: "/" or "/partners/acme". */
  constructor(
    private readonly bucket: () => Promise<Bucket>,
    folder: string,
  ) {
    checkKey(folder);
    this.prefix = folder === '/' ? '' : `${folder.slice(1)}/`;
  }

  async stat(key: string): Promise<Entry | undefined> {
    if (isPrivateKey(key)) return (await this.privateFile(key))?.entry;
    const object = await this.object(key);
    if (object) return entryOf(object);
    return key === '/' || (await this.firstNames(key, 1)).length > 0 ? folderEntry(key) : undefined;
  }

  async list(key: string, wanted?: (name: string) => boolean): Promise<AsyncIterable<NamedEntry>> {
    const entry = await this.stat(key);
    if (entry?.kind !== 'folder') throw failure(entry ? 'ENOTDIR' : 'ENOENT');
    return this.entriesOf(key, wanted);
  }

  async names(key: string): Promise<string[]> {
    return (await Array.fromAsync(this.entriesOf(key))).map(({ name }) => name);
  }

  async open(key: string, access: 'read' | 'write'): Promise<StoredFile> {
    const bucket = await this.bucket();
    if (!isPrivateKey(key)) {
      if (access === 'write') throw cannot('change a file in place');
      const object = await this.object(key);
      if (!object) throw failure((await this.stat(key)) ? 'EISDIR' : 'ENOENT');
      return new ObjectReader(bucket, entryOf(object), [object]);
    }
    const file = await this.existingPrivateFile(key);
    if (access === 'write') return (await this.privateFiles()).openForWriting(file);
    return new ObjectReader(bucket, file.entry, file.pages, PAGE_BYTES);
  }

  async create(key: string, destination?: string): Promise<StoredFile> {
    await Promise.all([destination && this.newNameOf(destination), this.newNameOf(key)]);
    return (await this.privateFiles()).create(key);
  }

  async keep(from: string, to: string): Promise<void> {
    if (!isPrivateKey(from)) throw cannot('keep a second copy of a published file');
    await (await this.privateFiles()).link(await this.existingPrivateFile(from), to);
  }

  /** A copy and a removal. The new name appears in one step, and a repeat finishes what a crash left. */
  async move(from: string, to: string, { replace }: { replace: boolean }): Promise<void> {
    if (!isPrivateKey(from)) return this.movePublished(from, to, replace);
    const file = await this.existingPrivateFile(from);
    if (from === to) return;
    if (isPrivateKey(to)) return (await this.privateFiles()).move(file, to);
    const pieces = file.pages.map((page) => ({ of: page, start: 0, end: page.size }));
    await this.place(to, pieces, file.entry.tag, replace);
    await this.remove(from);
  }

  async remove(key: string): Promise<void> {
    const bucket = await this.bucket();
    if (bucket.objectionTo(this.nameOf(key))) return;
    if (isPrivateKey(key)) return (await this.privateFiles()).remove(key);
    await this.keepFolder(dirname(key));
    await bucket.remove(this.nameOf(key));
  }

  async makeFolder(key: string): Promise<void> {
    const [entry, parent] = await Promise.all([this.stat(key), this.stat(dirname(key))]);
    if (entry || parent?.kind !== 'folder') throw failure(entry ? 'EEXIST' : 'ENOENT');
    await this.mark(key);
  }

  async ensureFolder(key: string): Promise<void> {
    const entry = key === '/' || isPrivateKey(key) ? folderEntry(key) : await this.stat(key);
    if (entry?.kind === 'file') throw failure('ENOTDIR');
    if (entry) return;
    await this.ensureFolder(dirname(key));
    await this.mark(key);
  }

  async removeFolder(key: string): Promise<void> {
    const names = await this.firstNames(key, 2);
    if (names.some((name) => name !== '')) throw failure('ENOTEMPTY');
    if (names.length === 0) throw failure('ENOENT');
    await this.keepFolder(dirname(key));
    await (await this.bucket()).remove(this.prefixOf(key));
  }

  async setTimes(): Promise<void> {
    throw cannot('set the time of a file or folder');
  }

  async syncFolder(): Promise<void> {}

  /** A store does not tell. This is the size of the largest file. */
  async space(): Promise<Space> {
    const bytes = (await this.bucket()).maxPieces * PAGE_BYTES;
    return { totalBytes: bytes, freeBytes: bytes };
  }

  async maintain(signal: AbortSignal): Promise<void> {
    if (Date.now() - this.sweptAt < SWEEP_EVERY_MS) return;
    this.sweptAt = Date.now();
    await (await this.privateFiles()).sweep(Date.now() - SWEEP_EVERY_MS, signal);
  }

  private async movePublished(from: string, to: string, replace: boolean): Promise<void> {
    if (isPrivateKey(to)) throw cannot('take a published file back');
    const object = await this.object(from);
    if (from === to && (await this.stat(from))) return;
    if (!object) return this.moveEmptyFolder(from, to);
    await this.place(to, piecesOf(object, (await this.bucket()).maxPieces), entryOf(object).tag, replace);
    await this.remove(from);
  }

  /** Some clients make a folder under a stock name, and then rename it. */
  private async moveEmptyFolder(from: string, to: string): Promise<void> {
    const names = await this.firstNames(from, 2);
    if (names.length === 0) throw failure('ENOENT');
    if (names.some((name) => name !== '')) throw cannot('rename a folder that is not empty; move its files instead');
    await this.makeFolder(to);
    await this.removeFolder(from);
  }

  private async place(key: string, pieces: Piece[], tag: string, replace: boolean): Promise<void> {
    const [name, taken] = await Promise.all([this.newNameOf(key), this.stat(key)]);
    if (taken?.tag === tag) return;
    if (taken && (!replace || taken.kind === 'folder')) throw failure(replace ? 'EISDIR' : 'EEXIST');
    await (await this.bucket()).compose(name, pieces, tag);
  }

  /** A folder that another program has implied would vanish with its last file. */
  private async keepFolder(key: string): Promise<void> {
    if (key !== '/' && !(await (await this.bucket()).head(this.prefixOf(key)))) await this.mark(key);
  }

  private async mark(folder: string): Promise<void> {
    await (await this.bucket()).put(`${await this.newNameOf(folder)}/`, Buffer.alloc(0));
  }

  private async object(key: string): Promise<ObjectInfo | undefined> {
    const [bucket, name] = [await this.bucket(), this.nameOf(key)];
    return key === '/' || bucket.objectionTo(name) ? undefined : bucket.head(name);
  }

  /** The folder's own object has the empty name. */
  private async firstNames(folder: string, count: number): Promise<string[]> {
    const [bucket, prefix, names] = [await this.bucket(), this.prefixOf(folder), [] as string[]];
    if (bucket.objectionTo(prefix)) return names;
    for await (const found of bucket.list(prefix, { oneLevel: true, pageSize: count })) {
      if (names.push((typeof found === 'string' ? found : found.name).slice(prefix.length)) === count) break;
    }
    return names;
  }

  private async *entriesOf(folder: string, wanted?: (name: string) => boolean): AsyncIterable<NamedEntry> {
    const [bucket, prefix] = [await this.bucket(), this.prefixOf(folder)];
    if (bucket.objectionTo(prefix)) return;
    for await (const found of bucket.list(prefix, { oneLevel: true })) {
      const name = (typeof found === 'string' ? found.slice(0, -1) : found.name).slice(prefix.length);
      if (['', '.', '..'].includes(name) || /[/\0]/.test(name) || wanted?.(name) === false) continue;
      yield { ...(typeof found === 'string' ? folderEntry(found) : entryOf(found)), name, tag: '' };
    }
  }

  private async privateFiles(): Promise<PrivateFiles> {
    return new PrivateFiles(await this.bucket(), this.prefix);
  }

  private async privateFile(key: string): Promise<PrivateFile | undefined> {
    return (await this.bucket()).objectionTo(this.nameOf(key)) ? undefined : (await this.privateFiles()).find(key);
  }

  private async existingPrivateFile(key: string): Promise<PrivateFile> {
    const file = await this.privateFile(key);
    if (!file) throw failure('ENOENT');
    return file;
  }

  private async newNameOf(key: string): Promise<string> {
    const objection = (await this.bucket()).objectionTo(this.nameOf(key));
    if (objection) throw new QuaysideError('invalid', objection);
    return this.nameOf(key);
  }

  private nameOf(key: string): string {
    checkKey(key);
    return this.prefix + key.slice(1);
  }

  private prefixOf(folder: string): string {
    return folder === '/' ? this.prefix : `${this.nameOf(folder)}/`;
  }
}

/** A copy gets another ETag, so the tag that a file had is kept as its label. */
function entryOf({ size, modified, etag, label }: ObjectInfo): Entry {
  const tag = label && /^[\da-f]{32}$/.test(label) ? label : shortDigest(`${etag} ${modified.getTime()}`);
  return { kind: 'file', size, modified, changed: modified, readOnly: false, tag };
}

function folderEntry(key: string): Entry {
  return {
    kind: 'folder',
    size: 0,
    modified: FOLDER_TIME,
    changed: FOLDER_TIME,
    readOnly: false,
    tag: shortDigest(key),
  };
}

function piecesOf(object: ObjectInfo, maxPieces: number): Piece[] {
  const step = Math.max(COPY_PIECE_BYTES, Math.ceil(object.size / maxPieces));
  return Array.from({ length: Math.ceil(object.size / step) }, (_, index) => ({
    of: object,
    start: index * step,
    end: Math.min(object.size, (index + 1) * step),
  }));
}

function cannot(what: string): QuaysideError {
  return new QuaysideError('unsupported', `An object store cannot ${what}`);
}
