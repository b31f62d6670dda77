import { QuaysideError } from '@quayside/errors';
import { Lane } from './lane.ts';
import { OpenFile } from './open-file.ts';
import { OpenFolder } from './open-folder.ts';

type Opened = OpenFile | OpenFolder;

/** The open files and folders of one channel. A handle is never given out twice. */
export class Handles {
  readonly limit: number;
  readonly #opened = new Map<string, Opened>();
  #issued = 0;

  constructor(limit: number) {
    this.limit = limit;
  }

  get hasFiles(): boolean {
    return this.#opened.values().some((opened) => opened instanceof OpenFile);
  }

  async add(open: () => Promise<Opened>): Promise<string> {
    if (this.#opened.size >= this.limit) {
      throw new QuaysideError('unavailable', `${this.limit} files and folders are open; close some first`);
    }
    const handle = (this.#issued++).toString(36).padStart(4, '0');
    this.#opened.set(handle, await open());
    return handle;
  }

  /** Handles on one path share a lane, so that their changes keep their order too. */
  laneFor(path: string): Lane {
    for (const opened of this.#opened.values())
      if (opened instanceof OpenFile && opened.path === path) return opened.lane;
    return new Lane();
  }

  /** What is being written is not under its name yet, so a request by name has to be led to it. */
  writerOf(path: string): OpenFile | undefined {
    return [...this.#opened.values()]
      .filter((opened) => opened instanceof OpenFile)
      .findLast((file) => file.path === path && file.isWritable);
  }

  get(handle: string): Opened {
    const opened = this.#opened.get(handle);
    if (!opened) throw new QuaysideError('invalid', 'the handle is not open');
    return opened;
  }

  file(handle: string): OpenFile {
    const opened = this.get(handle);
    if (opened instanceof OpenFolder) throw new QuaysideError('isAFolder', 'the handle is that of a folder');
    return opened;
  }

  folder(handle: string): OpenFolder {
    const opened = this.get(handle);
    if (opened instanceof OpenFile) throw new QuaysideError('invalid', 'the handle is that of a file');
    return opened;
  }

  take(handle: string): Opened {
    const opened = this.get(handle);
    this.#opened.delete(handle);
    return opened;
  }

  takeAll(): Opened[] {
    return [...this.#opened.keys()].map((handle) => this.take(handle));
  }
}
