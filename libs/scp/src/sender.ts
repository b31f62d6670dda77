import { posix } from 'node:path';
import { QuaysideError } from '@quayside/errors';
import type { DownloadCommand, Source } from './command.ts';
import { CutOff, type Dialogue } from './dialogue.ts';
import type { Attributes, ScpDownload, ScpDriver } from './driver.ts';
import { ClientGone } from './pipe.ts';
import { END_OF_FOLDER, entryRecord, timesRecord } from './records.ts';

const BLOCK_BYTES = 512 * 1024;
/** The root has no name, and clients refuse ".". */
const NAME_OF_ROOT = 'home';

/** Gives downloads: `scp -f`. Folders are sent as they are listed, in no order. */
export class Sender {
  /** One is read while the other is sent. */
  #blocks: [Buffer, Buffer] = [Buffer.alloc(0), Buffer.alloc(0)];

  constructor(
    private readonly dialogue: Dialogue,
    private readonly driver: ScpDriver,
    private readonly command: DownloadCommand,
  ) {}

  async run(): Promise<void> {
    if (!(await this.dialogue.isConfirmed())) return;
    const { sources, asOneSource } = this.command;
    const isOne = asOneSource && (await this.#find(asOneSource.path));
    for (const source of isOne ? [asOneSource] : sources)
      await this.#attempt(source.path, () => this.#sendSource(source));
  }

  /** A name that exists is meant as it stands, as `report[1].csv` is. */
  async #sendSource({ path, wildcard }: Source): Promise<void> {
    const found = await this.#find(path);
    if (found || !wildcard) return this.#send(path, found);
    if ((await this.#sendEntries(wildcard.folder, wildcard.matches)) === 0) {
      throw new QuaysideError('notFound', 'No such file or folder');
    }
  }

  /** Returns how many names matched. */
  async #sendEntries(folder: string, matches: (name: string) => boolean): Promise<number> {
    let count = 0;
    for await (const entry of await this.driver.list(this.driver.absolute(folder))) {
      if (!matches(entry.name)) continue;
      count++;
      const path = posix.join(folder, entry.name);
      await this.#attempt(path, () => this.#send(path, entry));
    }
    return count;
  }

  /** What was not found is opened all the same, so that the failure has its true cause and is on record. */
  async #send(given: string, found: Attributes | undefined): Promise<void> {
    const path = this.driver.absolute(given);
    if (found?.kind !== 'folder') return this.#sendFile(path);
    if (!this.command.isRecursive) throw new QuaysideError('isAFolder', 'That is a folder; use -r to copy it');
    if (!(await this.#announce(path, found))) return;
    await this.#attempt(path, () => this.#sendEntries(path, () => true));
    await this.dialogue.offer(END_OF_FOLDER);
  }

  async #sendFile(path: string): Promise<void> {
    const { dialogue } = this;
    const download = await this.driver.openDownload(path);
    let isTaken = false;
    try {
      if (await this.#announce(path, download.entry)) {
        await this.#sendContent(path, download);
        await dialogue.confirm();
        isTaken = await this.#heard(dialogue.isConfirmed({ mayEnd: dialogue.skipsStatusAfterFile }), path);
      }
    } catch (error) {
      await download.interrupt('connectionClosed');
      throw error;
    }
    await (isTaken ? download.close() : download.interrupt('aborted'));
  }

  /** OpenSSH sends filler after a failed read, and an error last. Clients that stop at the size would keep the filler. */
  async #sendContent(path: string, download: ScpDownload): Promise<void> {
    const { size } = download.entry;
    const blockBytes = Math.min(size, BLOCK_BYTES);
    if (this.#blocks[0].length < blockBytes) {
      this.#blocks = [Buffer.allocUnsafeSlow(blockBytes), Buffer.allocUnsafeSlow(blockBytes)];
    }
    let sending = Promise.resolve(true);
    let position = 0;
    do {
      this.#blocks.reverse();
      const block = this.#blocks[0].subarray(0, Math.min(size - position, BLOCK_BYTES));
      const [read] = await Promise.allSettled([download.read(block, position), sending]);
      if (!(await sending)) throw new ClientGone();
      if (read.status === 'rejected') throw new CutOff(path, read.reason);
      if (read.value === 0 && position < size) {
        throw new CutOff(path, new QuaysideError('conflict', 'The file became shorter while it was being sent'));
      }
      position += read.value;
      sending = this.dialogue.pipe.write(block.subarray(0, read.value));
    } while (position < size);
    if (!(await sending)) throw new ClientGone();
  }

  async #announce(path: string, entry: Attributes): Promise<boolean> {
    const record = entryRecord(entry, posix.basename(path) || NAME_OF_ROOT);
    for (const each of this.command.sendsTimes ? [timesRecord(entry), record] : [record]) {
      if (!(await this.#heard(this.dialogue.offer(each), path))) return false;
    }
    return true;
  }

  /** After an answer that makes no sense, no later one can be trusted. */
  #heard(answer: Promise<boolean>, path: string): Promise<boolean> {
    return answer.catch((error: unknown) => {
      throw error instanceof ClientGone ? error : new CutOff(path, error);
    });
  }

  async #find(path: string): Promise<Attributes | undefined> {
    try {
      return await this.driver.stat(this.driver.absolute(path));
    } catch {
      return undefined;
    }
  }

  async #attempt(path: string, work: () => Promise<unknown>): Promise<void> {
    try {
      await work();
    } catch (error) {
      if (error instanceof ClientGone || error instanceof CutOff) throw error;
      await this.dialogue.warn(path, error);
    }
  }
}
