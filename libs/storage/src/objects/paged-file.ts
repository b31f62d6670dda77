import { QuaysideError } from '@quayside/errors';
import { copyAll, lengthOf, split } from '../buffers.ts';
import type { Entry, StoredFile } from '../storage.ts';
import { inParallel, type ObjectInfo } from './bucket.ts';
import { PAGE_BYTES, PageSet } from './page-set.ts';

/** Those that are being filled, read or sent. This bounds the memory of an upload. */
const MAX_PAGES_IN_MEMORY = 4;
/** A small file gets a small buffer. */
const FIRST_BUFFER_BYTES = 256 * 1024;

interface Page {
  bytes: Buffer;
  /** How much has been written to it since it was last sent. */
  unsent: number;
  sending?: Promise<void>;
}

/** A file in an object store that can be written at any position. A page is sent when it is full, or must make room. */
export class PagedFile implements StoredFile {
  /** The least recently used comes first. Bytes beyond the end of the file are zero. */
  private readonly inMemory = new Map<number, Page>();
  private readonly stored: Map<number, ObjectInfo>;
  private readonly openedAt = new Date();
  private reading: Promise<unknown> = Promise.resolve();
  private failure?: { error: unknown };
  private size: number;

  constructor(
    private readonly set: PageSet,
    pages: readonly ObjectInfo[] = [],
  ) {
    this.stored = new Map(pages.entries());
    this.size = pages.reduce((sum, page) => sum + page.size, 0);
  }

  async stat(): Promise<Entry> {
    return { ...this.set.entryOf(PageSet.unbroken(this.stored), this.openedAt), size: this.size };
  }

  /** One at a time, as each may push another's page out. */
  read(target: Buffer, position: number): Promise<number> {
    const reading = this.reading.then(async () => {
      const length = Math.max(0, Math.min(target.length, this.size - position));
      for (let done = 0; done < length;) {
        const [index, skip] = placeOf(position + done);
        const end = Math.min(PAGE_BYTES, skip + length - done);
        done += (await this.page(index, end)).bytes.copy(target, done, skip, end);
      }
      return length;
    });
    this.reading = reading.catch(() => undefined);
    return reading;
  }

  async write(chunks: readonly Buffer[], position: number): Promise<void> {
    this.checkSize(position + lengthOf(chunks));
    let rest = chunks;
    for (let at = position; lengthOf(rest) > 0;) {
      const [index, skip] = placeOf(at);
      const [own, later] = split(rest, PAGE_BYTES - skip);
      const length = lengthOf(own);
      const page = await this.page(index, skip + length);
      copyAll(own, page.bytes, skip);
      [at, rest] = [at + length, later];
      this.size = Math.max(this.size, at);
      page.unsent += length;
      if (page.unsent >= PAGE_BYTES && this.size >= (index + 1) * PAGE_BYTES) this.send(index, page);
    }
  }

  async truncate(size: number): Promise<void> {
    this.checkSize(size);
    if (size >= this.size) return void (this.size = size);
    await this.settled();
    const [last, length] = placeOf(size);
    const isCut = (index: number): boolean => index * PAGE_BYTES >= size;
    for (const index of this.inMemory.keys()) if (isCut(index)) this.inMemory.delete(index);
    await inParallel([...this.stored.keys()].filter(isCut), async (index) => {
      await this.set.bucket.remove(this.set.nameOfPage(index));
      this.stored.delete(index);
    });
    const page = length > 0 ? await this.page(last, length) : undefined;
    this.size = size;
    if (!page) return;
    page.bytes.fill(0, length);
    this.send(last, page);
    await this.settled();
  }

  /** An object's time is that of its making. Clients that keep times send them with every upload, which must not fail. */
  async setTimes(): Promise<void> {}

  /** Also stores the gaps, as zeros. */
  async sync(): Promise<void> {
    await this.settled();
    for (let index = 0; index * PAGE_BYTES < this.size; index++) {
      const length = this.lengthOfPage(index);
      const isStored = this.stored.get(index)?.size === length && !this.inMemory.get(index)?.unsent;
      if (!isStored) this.send(index, await this.page(index, length));
    }
    await this.settled();
  }

  /** The file may have been removed while it was written to. */
  async close(): Promise<void> {
    await this.settled().catch(() => undefined);
    this.inMemory.clear();
    if (this.stored.size > 0) await this.set.removeIfUnheld().catch(() => undefined);
  }

  private checkSize(size: number): void {
    const limit = this.set.bucket.maxPieces * PAGE_BYTES;
    if (size <= limit) return;
    throw new QuaysideError(
      'noSpace',
      `A file in this object store can have at most ${Math.floor(limit / 2 ** 30)} GiB`,
    );
  }

  private lengthOfPage(index: number): number {
    return Math.min(PAGE_BYTES, this.size - index * PAGE_BYTES);
  }

  /** The page, free to be changed and with room for `length` bytes. */
  private async page(index: number, length: number): Promise<Page> {
    const page = this.inMemory.get(index) ?? (await this.load(index));
    await page.sending;
    if (this.failure) throw this.failure.error;
    this.inMemory.delete(index);
    this.inMemory.set(index, page);
    makeRoom(page, length);
    return page;
  }

  private async load(index: number): Promise<Page> {
    const spare = this.inMemory.size < MAX_PAGES_IN_MEMORY ? undefined : await this.evict();
    const page = { bytes: spare?.fill(0) ?? Buffer.alloc(FIRST_BUFFER_BYTES), unsent: 0 };
    const object = this.stored.get(index);
    if (!object) return page;
    makeRoom(page, object.size);
    await this.set.bucket.read(object, page.bytes.subarray(0, object.size), 0);
    return page;
  }

  private async evict(): Promise<Buffer> {
    const [index, page] = this.inMemory.entries().next().value as [number, Page];
    if (page.unsent > 0) this.send(index, page);
    await page.sending;
    if (this.failure) throw this.failure.error;
    this.inMemory.delete(index);
    return page.bytes;
  }

  private send(index: number, page: Page): void {
    const length = this.lengthOfPage(index);
    makeRoom(page, length);
    page.unsent = 0;
    page.sending = this.set.bucket.put(this.set.nameOfPage(index), page.bytes.subarray(0, length)).then(
      (object) => void this.stored.set(index, object),
      (error: unknown) => void (this.failure ??= { error }),
    );
  }

  private async settled(): Promise<void> {
    for (const { sending } of this.inMemory.values()) await sending;
    if (this.failure) throw this.failure.error;
  }
}

function placeOf(position: number): [index: number, skip: number] {
  return [Math.floor(position / PAGE_BYTES), position % PAGE_BYTES];
}

function makeRoom(page: Page, length: number): void {
  if (length <= page.bytes.length) return;
  const bytes = Buffer.alloc(PAGE_BYTES);
  page.bytes.copy(bytes);
  page.bytes = bytes;
}
