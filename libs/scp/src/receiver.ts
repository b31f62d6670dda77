import { posix } from 'node:path';
import { hasCode, QuaysideError } from '@quayside/errors';
import type { UploadCommand } from './command.ts';
import { CutOff, type Dialogue } from './dialogue.ts';
import type { ScpDriver, ScpUpload, Times } from './driver.ts';
import { ClientGone } from './pipe.ts';
import { MAX_DEPTH, nameOf, parseRecord, type ScpRecord } from './records.ts';

type Entry = Extract<ScpRecord, { name: Buffer }>;

/** A quarter of the window, so that the client goes on sending while a batch is written. */
const BATCH_BYTES = 1024 * 1024;

/** Takes uploads: `scp -t`. */
export class Receiver {
  /** Those that the client has entered, outermost first. Their times are set last, as each new file changes them. */
  readonly #folders: { path: string; times?: Times }[] = [];
  #isTargetFolder = false;
  #isTargetUsed = false;

  constructor(
    private readonly dialogue: Dialogue,
    private readonly driver: ScpDriver,
    private readonly command: UploadCommand,
  ) {}

  async run(): Promise<void> {
    const { dialogue, driver, command } = this;
    this.#isTargetFolder = await this.#isFolder(driver.absolute(command.target));
    if (command.needsFolder && !this.#isTargetFolder) throw this.#noFolder();
    await dialogue.confirm();
    let times: Times | undefined;
    for (let line = await dialogue.pipe.readLine(); line; line = await dialogue.pipe.readLine()) {
      const record = parseRecord(line);
      switch (record.type) {
        case 'times':
          times = record.times;
          await dialogue.confirm();
          continue;
        case 'file':
          await this.#receiveFile(record, times);
          break;
        case 'folder':
          await this.#enterFolder(record, times);
          break;
        case 'endOfFolder':
          if (this.#folders.length === 0) return dialogue.confirm();
          await this.#leaveFolder();
          break;
        case 'warning':
        case 'fatal':
          dialogue.hasFailed = true;
          if (record.type === 'fatal') return;
      }
      times = undefined;
    }
  }

  async #receiveFile(record: Entry, times: Times | undefined): Promise<void> {
    const opened = await this.#begin(record, async (path) => ({
      path,
      upload: await this.driver.openUpload(path, record.size),
    }));
    if (!opened) return;
    const { path, upload } = opened;
    let failure: { error: unknown } | undefined;
    try {
      failure = await this.#receiveContent(path, upload, record.size);
    } catch (error) {
      await (error instanceof ClientGone ? upload.interrupt() : upload.discard());
      throw error;
    }
    if (failure) {
      await upload.discard();
      return this.dialogue.warn(path, failure.error);
    }
    if (times) upload.setTimes(times);
    await this.#answer(path, upload.commit());
  }

  /** Gives the reason if the file must not be published. After a failed write, the rest is read and dropped. */
  async #receiveContent(path: string, upload: ScpUpload, size: number): Promise<{ error: unknown } | undefined> {
    const { dialogue } = this;
    let failure: { error: unknown } | undefined;
    for (let left = size; left > 0;) {
      const chunks = await dialogue.pipe.read(Math.min(left, BATCH_BYTES));
      left -= chunks.reduce((sum, { length }) => sum + length, 0);
      failure ??= await upload.write(chunks).then(
        () => undefined,
        (error: unknown) => ({ error }),
      );
      // Such a client would send the rest and report success.
      if (failure && dialogue.skipsStatusAfterFile) throw new CutOff(path, failure.error);
    }
    if (await dialogue.isConfirmed({ mayEnd: true })) return failure;
    // A client that cannot read its file to the end sends filler up to the size that it gave.
    return { error: new QuaysideError('cancelled', 'Not stored, since the client could not send all of it') };
  }

  async #enterFolder(record: Entry, times: Times | undefined): Promise<void> {
    if (!this.command.isRecursive) throw new QuaysideError('invalid', 'A folder was sent without -r');
    await this.#begin(record, async (path) => {
      if (this.#folders.length >= MAX_DEPTH)
        throw new QuaysideError('invalid', `Folders can be at most ${MAX_DEPTH} deep`);
      if (!(await this.#isFolder(path))) {
        await this.driver.makeFolder(path).catch(async (error: unknown) => {
          // Another connection may have made it meanwhile.
          if (!(await this.#isFolder(path))) throw error;
        });
      }
      this.#folders.push({ path, times });
    });
  }

  async #leaveFolder(): Promise<void> {
    const folder = this.#folders.pop();
    if (folder?.times) await this.#answer(folder.path, this.driver.setTimes(folder.path, folder.times));
    else await this.dialogue.confirm();
  }

  /** Tells the client whether to send the file or folder. */
  async #begin<Result>(record: Entry, open: (path: string) => Promise<Result>): Promise<Result | undefined> {
    let subject = record.name.toString();
    try {
      subject = this.#pathOf(record);
      const result = await open(subject);
      await this.dialogue.confirm();
      return result;
    } catch (error) {
      await this.dialogue.warn(subject, error);
      return undefined;
    }
  }

  #pathOf(record: Entry): string {
    const name = nameOf(record);
    const { target } = this.command;
    const folder = this.#folders.at(-1)?.path ?? (this.#isTargetFolder ? target : undefined);
    if (folder !== undefined) return this.driver.absolute(posix.join(folder, name));
    // A second file would replace the first, and both would be acknowledged.
    if (this.#isTargetUsed || (record.type === 'file' && /\/\.?$/.test(target))) throw this.#noFolder();
    this.#isTargetUsed = true;
    return this.driver.absolute(target);
  }

  #answer(path: string, work: Promise<unknown>): Promise<void> {
    return work.then(
      () => this.dialogue.confirm(),
      (error: unknown) => this.dialogue.warn(path, error),
    );
  }

  /** What the user may not see is refused, with its cause, when it is written to. */
  async #isFolder(path: string): Promise<boolean> {
    try {
      return (await this.driver.stat(path)).kind === 'folder';
    } catch (error) {
      if (hasCode(error, 'notFound', 'notAFolder', 'denied')) return false;
      throw error;
    }
  }

  #noFolder(): QuaysideError {
    return new QuaysideError('notAFolder', `There is no folder ${this.command.target}`);
  }
}
