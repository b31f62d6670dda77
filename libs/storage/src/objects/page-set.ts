import { createHash } from 'node:crypto';
import type { Entry } from '../storage.ts';
import { inParallel, type Bucket, type ObjectInfo } from './bucket.ts';

export const PAGE_BYTES = 8 * 1024 * 1024;

export interface Contents {
  /** By their number. A file that is being written may lack some. */
  readonly pages: Map<number, ObjectInfo>;
  readonly holders: string[];
}

/**
 * The content of a file in the private folder. Objects can be neither renamed nor added to, so it lies in pages under
 * an ID, and the file's own object is an empty pointer to that. For each pointer the set has a holder, and it goes with
 * its last holder, as a file on disk does with its last link.
 */
export class PageSet {
  private readonly prefix: string;

  constructor(
    readonly bucket: Bucket,
    folder: string,
    readonly id: string,
  ) {
    this.prefix = `${folder}${id}/`;
  }

  nameOfPage(index: number): string {
    return this.prefix + String(index).padStart(5, '0');
  }

  async contents(): Promise<Contents> {
    const contents: Contents = { pages: new Map(), holders: [] };
    for await (const object of this.bucket.list(this.prefix)) {
      if (typeof object === 'string') continue;
      const name = object.name.slice(this.prefix.length);
      if (/^\d+$/.test(name)) contents.pages.set(Number(name), object);
      else contents.holders.push(name);
    }
    return contents;
  }

  /** The holder comes first, so that no pointer leads to pages that nothing keeps. */
  async link(pointer: string, holder: string): Promise<void> {
    await this.bucket.put(this.prefix + holder, Buffer.alloc(0), Buffer.from(pointer).toString('base64url'));
    await this.bucket.put(pointer, Buffer.alloc(0), this.id);
  }

  /** For a pointer that is not the last. */
  async unlink(pointer: string, holder: string): Promise<void> {
    await this.bucket.remove(pointer);
    await this.bucket.remove(this.prefix + holder);
  }

  async removeIfUnheld(): Promise<void> {
    const { pages, holders } = await this.contents();
    if (holders.length === 0) await inParallel([...pages.values()], ({ name }) => this.bucket.remove(name));
  }

  /** Clears what a crash has left: holders from before `time` that have no pointer, and then pages with no holder. */
  async sweep(time: number): Promise<void> {
    for (const holder of (await this.contents()).holders) {
      const found = await this.bucket.head(this.prefix + holder);
      if (!found?.label || found.modified.getTime() > time) continue;
      const pointer = await this.bucket.head(Buffer.from(found.label, 'base64url').toString());
      if (pointer?.label !== this.id) await this.bucket.remove(found.name);
    }
    await this.removeIfUnheld();
  }

  /** The pages up to the first gap. They are stored side by side, so a crash may leave later ones. */
  static unbroken(pages: Contents['pages']): ObjectInfo[] {
    const run: ObjectInfo[] = [];
    for (let page = pages.get(0); page; page = page.size === PAGE_BYTES ? pages.get(run.length) : undefined) {
      run.push(page);
    }
    return run;
  }

  entryOf(run: readonly ObjectInfo[], pointedAt: Date): Entry {
    const modified = new Date(run.reduce((latest, page) => Math.max(latest, page.modified.getTime()), 0) || pointedAt);
    return {
      kind: 'file',
      size: run.reduce((sum, page) => sum + page.size, 0),
      modified,
      changed: modified > pointedAt ? modified : pointedAt,
      readOnly: false,
      tag: shortDigest([this.id, ...run.map((page) => page.etag)].join()),
    };
  }
}

export function shortDigest(text: string): string {
  return createHash('sha256').update(text).digest('hex').slice(0, 32);
}
