import { Right } from '@quayside/contracts/vfs/v1/folders';
import type { Entry, StoredFile } from '@quayside/storage';
import { chunksOf } from './chunks.ts';
import { Extents } from './extents.ts';
import type { LiveView } from './live-view.ts';
import type { Meter } from './meter.ts';
import { parentOf } from './paths.ts';
import { failureOf, type FailureReason, type Recorder } from './recorder.ts';
import type { Scope } from './scope.ts';

/** A rule may read a banned file, so that it can take one away. */
export function checkDownload(scope: Scope, { isRule }: Recorder, path: string): void {
  scope.require('Downloading', parentOf(path), Right.DOWNLOAD);
  if (!isRule) scope.refuseBanned(path);
}

/** A file on its way out. Reads may overlap. The last call is `close` or `interrupt`. */
export class Download {
  private readonly startedAt = performance.now();
  private recorded?: Promise<void>;
  private checked?: Scope;
  /** From the first position that was read, so that a resumed download counts as complete. */
  private covered?: Extents;
  private bytes = 0;
  private failure?: { error: unknown };
  private ended = false;

  /** `owned` is for the user's own held upload, which needs no right. */
  constructor(
    private readonly view: LiveView,
    private readonly recorder: Recorder,
    private readonly file: StoredFile,
    readonly path: string,
    readonly entry: Entry,
    private readonly owned: boolean,
    private readonly meter?: Meter,
  ) {}

  /** Fills `target`, or less of it at the end of the file. No byte is given before the download is on record. */
  async read(target: Buffer, position: number): Promise<number> {
    const covered = (this.covered ??= new Extents(position < this.entry.size ? position : 0));
    try {
      const wanted = target.subarray(0, Math.max(0, this.entry.size - position));
      const slowed = this.meter?.pass(wanted.length, this.entry.size);
      if (slowed) await slowed;
      const scope = await this.view.current();
      if (scope !== this.checked && !this.owned) checkDownload(scope, this.recorder, this.path);
      this.checked = scope;
      this.recorded ??= this.recorder.report(
        { type: 'file.downloadStarted', file: { path: this.path } },
        this.entry.tag,
      );
      const [length] = await Promise.all([this.file.read(wanted, position), this.recorded]);
      if (length > 0) covered.add(position, position + length);
      this.bytes += length;
      return length;
    } catch (error) {
      this.failure ??= { error };
      throw error;
    }
  }

  /** Like `read`, but under a speed limit it gives less at once. */
  readSome(target: Buffer, position: number): Promise<number> {
    return this.read(target.subarray(0, this.meter?.pieceBytes), position);
  }

  chunks(start = 0, end = this.entry.size): AsyncGenerator<Buffer> {
    return chunksOf(this, start, end);
  }

  /** The client is done. It counts as a download if the client read to the end. */
  close(): Promise<void> {
    const isComplete = (this.covered?.end ?? 0) >= this.entry.size && !this.failure;
    return this.end(isComplete ? undefined : 'aborted');
  }

  interrupt(reason: FailureReason = 'connectionClosed'): Promise<void> {
    return this.end(reason);
  }

  private async end(reason?: FailureReason): Promise<void> {
    if (this.ended) return;
    this.ended = true;
    this.meter?.end(reason === undefined);
    const milliseconds = BigInt(Math.round(performance.now() - this.startedAt));
    const file = { path: this.path, bytes: BigInt(this.bytes), milliseconds };
    const cause = this.failure ? failureOf(this.failure.error) : { reason };
    if (!reason) this.recorder.reportInBackground({ type: 'file.downloaded', file }, this.entry.tag);
    else if (this.covered)
      this.recorder.reportInBackground({ type: 'file.downloadFailed', ...cause, file }, this.entry.tag);
    await this.file.close();
  }
}
