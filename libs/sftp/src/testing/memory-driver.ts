import { posix } from 'node:path';
import { QuaysideError } from '@quayside/errors';
import type { OpenMode, SftpDriver, SftpFile } from '../driver.ts';

/** One flat folder in memory. A file appears when it is closed. */
export class MemoryDriver implements SftpDriver {
  readonly files = new Map<string, Buffer>();
  readonly abandoned: string[] = [];
  /** The size of each write and each read. */
  readonly writes: number[] = [];
  readonly reads: number[] = [];
  openFiles = 0;
  /** A test makes storage slow or faulty here. */
  beforeWrite: (offset: number) => Promise<void> = async () => undefined;
  beforeRead: (offset: number) => Promise<void> = async () => undefined;
  longestRead = Infinity;

  absolute(path: string) {
    return posix.resolve('/', path);
  }

  async stat(path: string) {
    return attributes(this.#content(path));
  }

  async list() {
    return [...this.files].map(([path, content]) => ({ name: path.slice(1), ...attributes(content) }));
  }

  async open(path: string, mode: OpenMode): Promise<SftpFile> {
    let content = mode.write ? Buffer.alloc(0) : this.#content(path);
    let size = content.length;
    this.openFiles++;
    return {
      read: async (target, offset) => {
        await this.beforeRead(offset);
        this.reads.push(target.length);
        return offset >= size ? 0 : content.copy(target, 0, offset, Math.min(size, offset + this.longestRead));
      },
      write: async (chunks, offset) => {
        await this.beforeWrite(offset);
        const data = Buffer.concat(chunks);
        size = Math.max(size, offset + data.length);
        if (size > 2 ** 26) throw new QuaysideError('noSpace', 'the disk is full');
        if (size > content.length) content = Buffer.concat([content], 2 * size);
        this.writes.push(data.copy(content, offset));
      },
      stat: async () => attributes(content.subarray(0, size)),
      truncate: unsupported,
      setTimes: unsupported,
      sync: unsupported,
      close: async () => {
        this.openFiles--;
        this.files.set(path, content.subarray(0, size));
      },
      abandon: async () => {
        this.openFiles--;
        this.abandoned.push(path);
      },
    };
  }

  async rename(from: string, to: string) {
    this.files.set(to, this.#content(from));
    this.files.delete(from);
  }

  remove = unsupported;
  makeFolder = unsupported;
  removeFolder = unsupported;
  truncate = unsupported;
  setTimes = unsupported;
  space = unsupported;

  #content(path: string) {
    const content = this.files.get(path);
    if (!content) throw new QuaysideError('notFound', 'there is no such file');
    return content;
  }
}

function attributes(content: Buffer) {
  return { kind: 'file', size: content.length, modified: new Date(0) } as const;
}

function unsupported(): Promise<never> {
  return Promise.reject(new QuaysideError('unsupported', 'not in memory'));
}
