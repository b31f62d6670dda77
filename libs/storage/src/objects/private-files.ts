import { randomUUID } from 'node:crypto';
import { QuaysideError } from '@quayside/errors';
import { PRIVATE_NAME, STAGING_FOLDER, type Entry, type StoredFile } from '../storage.ts';
import { inParallel, type Bucket, type ObjectInfo } from './bucket.ts';
import { PageSet, shortDigest } from './page-set.ts';
import { PagedFile } from './paged-file.ts';

const STAGED_HOLDER = 'staged-';

export interface PrivateFile {
  readonly key: string;
  readonly set: PageSet;
  readonly pages: readonly ObjectInfo[];
  readonly entry: Entry;
}

/** The files in the private folder of an object store: staged uploads and versions. */
export class PrivateFiles {
  private readonly pagesFolder: string;

  constructor(
    private readonly bucket: Bucket,
    private readonly prefix: string,
  ) {
    this.pagesFolder = `${prefix}${PRIVATE_NAME}/pages/`;
  }

  async find(key: string): Promise<PrivateFile | undefined> {
    const pointer = await this.bucket.head(this.pointerOf(key));
    if (!pointer?.label) return undefined;
    const set = this.setOf(pointer.label);
    const { pages, holders } = await set.contents();
    // It was moved or removed between the two looks.
    if (!holders.includes(holderOf(key)) && !(await this.bucket.head(pointer.name))) return undefined;
    const run = PageSet.unbroken(pages);
    return { key, set, pages: run, entry: set.entryOf(run, pointer.modified) };
  }

  async create(key: string): Promise<StoredFile> {
    if (await this.bucket.head(this.pointerOf(key))) throw new QuaysideError('alreadyExists', 'That name is taken');
    const set = this.setOf(randomUUID());
    await set.link(this.pointerOf(key), holderOf(key));
    return new PagedFile(set);
  }

  /** What a crash left beyond a gap must not turn up in the file once the gap is filled. */
  async openForWriting({ set, pages }: PrivateFile): Promise<StoredFile> {
    const strays = [...(await set.contents()).pages].filter(([index]) => index >= pages.length);
    await inParallel(strays, ([, { name }]) => this.bucket.remove(name));
    return new PagedFile(set, pages);
  }

  async link({ set }: PrivateFile, key: string): Promise<void> {
    const replaced = (await this.bucket.head(this.pointerOf(key)))?.label;
    if (replaced && replaced !== set.id) await this.remove(key);
    await set.link(this.pointerOf(key), holderOf(key));
  }

  /**
   * Two that resume one upload at the same moment would write to the same pages. Each makes its holder before it looks
   * for the other's, so at least one of them gives way.
   */
  async move(file: PrivateFile, key: string): Promise<void> {
    await this.link(file, key);
    const { holders } = await file.set.contents();
    const [own, former] = [holderOf(key), holderOf(file.key)];
    const hasRival = holders.some((holder) => holder.startsWith(STAGED_HOLDER) && holder !== own && holder !== former);
    if (hasRival || !holders.includes(former)) {
      await this.remove(key);
      throw new QuaysideError('notFound', 'The upload has been taken over or deleted');
    }
    await file.set.unlink(this.pointerOf(file.key), former);
  }

  async remove(key: string): Promise<void> {
    const pointer = await this.bucket.head(this.pointerOf(key));
    if (!pointer) return;
    const set = this.setOf(pointer.label ?? randomUUID());
    await set.unlink(pointer.name, holderOf(key));
    await set.removeIfUnheld();
  }

  async sweep(before: number, signal: AbortSignal): Promise<void> {
    for await (const folder of this.bucket.list(this.pagesFolder, { oneLevel: true })) {
      if (signal.aborted) return;
      if (typeof folder === 'string') await this.setOf(folder.slice(this.pagesFolder.length, -1)).sweep(before);
    }
  }

  private pointerOf(key: string): string {
    return this.prefix + key.slice(1);
  }

  private setOf(id: string): PageSet {
    return new PageSet(this.bucket, this.pagesFolder, id);
  }
}

function holderOf(key: string): string {
  return (key.startsWith(`${STAGING_FOLDER}/`) ? STAGED_HOLDER : 'kept-') + shortDigest(key);
}
