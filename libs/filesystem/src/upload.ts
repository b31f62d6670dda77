import { timestampFromDate } from '@bufbuild/protobuf/wkt';
import type { FileDetail } from '@quayside/contracts/events/v1/event';
import { Right } from '@quayside/contracts/vfs/v1/folders';
import { hasCode, QuaysideError } from '@quayside/errors';
import type { Times } from '@quayside/storage';
import { lengthOf } from './chunks.ts';
import type { Download } from './download.ts';
import { heldAt, makeWayFor } from './held-uploads.ts';
import type { LiveView } from './live-view.ts';
import type { Meter } from './meter.ts';
import { parentOf } from './paths.ts';
import { Allowance } from './quota/allowance.ts';
import type { Attributes, RecentUploads } from './recent-uploads.ts';
import { failureOf, type Change, type FailureReason, type Recorder } from './recorder.ts';
import type { Scope } from './scope.ts';
import { stateOf } from './staging/layout.ts';
import type { StagedFile } from './staging/staged-file.ts';
import { markLost, shownOf } from './staging/staging.ts';
import {
  checkRights,
  mayOverwrite,
  notTheExpectedFile,
  refuseResumeOfLost,
  stage,
  type UploadPlan,
} from './upload-plan.ts';

export function setTimesChange({ accessed, modified }: Times): Change {
  return {
    case: 'setTimes',
    value: { accessedAt: timestampFromDate(accessed), modifiedAt: timestampFromDate(modified) },
  };
}

/**
 * A file on its way in. Nobody else sees it before `commit`. Calls must not overlap, and the last is `commit`,
 * `pause`, `interrupt` or `discard`. Once a change has failed, it can no longer be committed.
 */
export class Upload {
  private readonly startedAt = performance.now();
  private checked: Scope;
  private sealed?: { readonly sha256: string; readonly tag?: string };
  private original?: Promise<Download>;
  private times?: Times;
  private failure?: { error: unknown };
  private appending?: boolean;
  private outdatedKey?: string;
  private allowance?: Allowance;
  private changed = false;
  private ended = false;

  /** `file` is undefined while a published base has not been copied, which waits for the first change. */
  constructor(
    private readonly view: LiveView,
    private readonly recorder: Recorder,
    private readonly recent: RecentUploads,
    private readonly scope: Scope,
    private readonly plan: UploadPlan,
    private readonly openOriginal: () => Promise<Download>,
    private file?: StagedFile,
    private readonly meter?: Meter,
  ) {
    this.checked = scope;
  }

  get size(): number {
    return this.file?.size ?? this.publishedSize;
  }

  /** Whether a file had the name when the upload was opened. */
  get replaces(): boolean {
    return this.plan.taken !== undefined;
  }

  /** Whether every byte came from this user, and none from a file that was there before. */
  get isAllOwn(): boolean {
    return this.plan.base.kind !== 'published';
  }

  stat(): Attributes {
    return { kind: 'file', size: this.size, modified: this.times?.modified ?? new Date() };
  }

  /** Ends the upload unless the quota has room for what it starts from, or for the size that it announces. */
  async begin(): Promise<void> {
    const { file, scope, plan } = this;
    if (!file || !scope.view.quota) return;
    const size = plan.base.kind === 'nothing' ? (plan.options.expectedSize ?? 0) : file.size;
    try {
      await this.guarded(() => this.requireRoom(scope, file, size));
    } catch (error) {
      await this.interrupt();
      throw error;
    }
  }

  /** Reads back, for a client that opened the file for both. Bytes that it did not send need the right to download. */
  async read(target: Buffer, position: number): Promise<number> {
    if (this.plan.base.kind === 'published') {
      (await this.view.current()).require('Downloading', parentOf(this.plan.path), Right.DOWNLOAD);
      const length = await (await (this.original ??= this.openOriginal())).read(target, position);
      if (!this.file) return length;
    }
    return this.file?.read(target, position) ?? 0;
  }

  /** Default position: the end. */
  write(chunks: readonly Buffer[], position = this.size): Promise<void> {
    return this.change(
      () => this.positionOf(position),
      (at) => Math.max(this.size, at + lengthOf(chunks)),
      (file, at) => {
        const bytes = lengthOf(chunks);
        return this.meter?.pass(bytes, at + bytes)?.then(() => file.write(chunks, at)) ?? file.write(chunks, at);
      },
    );
  }

  async writeAll(source: AsyncIterable<Uint8Array> | Iterable<Uint8Array>): Promise<void> {
    for await (const chunk of source) await this.write([Buffer.from(chunk.buffer, chunk.byteOffset, chunk.byteLength)]);
  }

  truncate(size: number): Promise<void> {
    if (size === this.size && this.plan.base.kind !== 'forbidden') return Promise.resolve();
    return this.change(
      () => Math.min(size, this.size),
      () => size,
      async (file) => {
        await this.meter?.pass(0, size);
        await file.truncate(size);
      },
    );
  }

  /** Takes effect at the commit. */
  setTimes(times: Times): void {
    this.times = times;
  }

  async sync(): Promise<void> {
    await this.guarded(async () => this.file?.sync());
  }

  /** Ends the writing, for a caller that compares a checksum before `commit`. The tag is that of the file to be. */
  seal(): Promise<{ readonly sha256: string; readonly tag?: string }> {
    return this.guarded(async () => {
      const scope = await this.allowed();
      const file = (this.file ??= await stage(this.scope, this.plan, !this.recorder.isRule));
      const sha256 = this.sealed?.sha256 ?? (await this.sealFile(file, scope));
      return (this.sealed = { sha256, tag: (await scope.storage.stat(file.key))?.tag });
    });
  }

  /** Resolves once the bytes are synced, the file is in place and its event is committed. */
  async commit(): Promise<FileDetail | undefined> {
    const { path, options } = this.plan;
    let publish: Change;
    try {
      const prepared = await this.guarded(() => this.prepare());
      if (!prepared) {
        this.finish();
        return this.times && (await this.recorder.commit(path, setTimesChange(this.times)));
      }
      publish = prepared;
    } catch (error) {
      await this.interrupt();
      throw error;
    }
    try {
      const detail = await this.recorder.commit(path, publish, options.id);
      this.finish(true);
      this.recent.add(path, this.stat());
      // What cannot be removed now goes when its time is up.
      if (this.plan.base.kind === 'staged') await this.plan.staging.clearDeserted(path).catch(() => undefined);
      return detail;
    } catch (error) {
      this.failure = { error };
      // The outcome is not known. If the intent was recorded, recovery needs the staged file to finish it.
      if (hasCode(error, 'unavailable', 'internal')) this.end('error');
      else await this.discard();
      throw error;
    }
  }

  /** The client will send the rest later. Resolves once what it has sent is synced, and raises no event. */
  async pause(): Promise<void> {
    try {
      await this.guarded(async () => {
        if (!this.file || stateOf(this.file.key) === 'hidden') {
          throw new QuaysideError('conflict', 'An addition to a finished file must be sent in one piece');
        }
        await this.file.park();
      });
      this.finish();
    } catch (error) {
      await this.interrupt();
      throw error;
    }
  }

  /** The client is gone. What it has sent stays staged, for it to resume. */
  async interrupt(reason: FailureReason = 'connectionClosed'): Promise<void> {
    const { file } = this;
    if (this.meter?.cancellation) this.failure ??= { error: this.meter.cancellation };
    // Were it dropped after a passing fault, a resume would add to the older file of that name.
    const mayGoOn = !this.failure || hasCode(this.failure.error, 'noSpace', 'unavailable');
    const isKept = file && stateOf(file.key) !== 'hidden' && mayGoOn;
    if (!isKept) return this.discard(reason);
    if (this.ended) return;
    await this.park(file).catch(() => this.drop());
    this.end(reason);
  }

  async discard(reason: FailureReason = 'aborted'): Promise<void> {
    if (this.ended) return;
    // What cannot be removed now goes when staging is next swept.
    await this.drop().catch(() => undefined);
    this.end(reason);
  }

  private async park(file: StagedFile): Promise<void> {
    const { tentative, resumeAt = 0 } = this.plan.options;
    if (tentative) await file.truncate(resumeAt);
    await file.park();
  }

  private get publishedSize(): number {
    return this.plan.base.kind === 'published' ? this.plan.base.entry.size : 0;
  }

  /** `startOf` gives the first position that the change affects, and `sizeAfter` the size that it leaves. */
  private change(
    startOf: () => number,
    sizeAfter: (start: number) => number,
    apply: (file: StagedFile, start: number) => Promise<void>,
  ): Promise<void> {
    return this.guarded(async () => {
      const scope = await this.allowed();
      const start = startOf();
      const { path, base } = this.plan;
      const folder = parentOf(path);
      if (base.kind === 'forbidden' && !this.changed && start > 0) {
        scope.require('Resuming an upload', folder, Right.APPEND);
      }
      if (!this.changed && start > 0) refuseResumeOfLost(this.plan);
      if (start < this.publishedSize) scope.require('Overwriting a file', folder, Right.UPLOAD, Right.DELETE);
      else if (this.publishedSize > 0 && !this.changed) scope.require('Adding to a file', folder, Right.APPEND);
      this.file ??= await stage(this.scope, this.plan, !this.recorder.isRule);
      if (scope.view.quota) await this.requireRoom(scope, this.file, sizeAfter(start));
      this.changed = true;
      await apply(this.file, start);
    });
  }

  /**
   * A client that resumes asks to append, but also gives the true positions. These are kept to, because the
   * interrupted upload may have grown or shrunk since the client saw its size.
   */
  private positionOf(asked: number): number {
    const { options, base } = this.plan;
    if (this.appending === undefined) {
      const resumes = base.kind !== 'published' && asked > 0;
      if (options.append && resumes && asked > this.size) {
        throw new QuaysideError('conflict', `Cannot resume at byte ${asked}: only ${this.size} bytes are here`);
      }
      this.appending = (options.append ?? false) && !resumes;
    }
    return this.appending ? this.size : asked;
  }

  private async prepare(): Promise<Change | undefined> {
    const scope = await this.allowed();
    const { path, base, options } = this.plan;
    if (base.kind === 'forbidden' && !this.changed) scope.require('Resuming an upload', parentOf(path), Right.APPEND);
    if (!this.file) return undefined;
    const sha256 = this.sealed?.sha256 ?? (await this.sealFile(this.file, scope));
    this.meter?.settle(this.file.size);
    const isPublished = base.kind === 'published';
    const baseTag = isPublished ? base.entry.tag : this.plan.expectedHeld ? undefined : options.ifTag;
    return {
      case: 'publish',
      value: {
        stagedKey: this.file.key,
        bytes: BigInt(this.file.size),
        sha256,
        milliseconds: BigInt(Math.round(performance.now() - this.startedAt)),
        replace: isPublished || (!options.exclusive && mayOverwrite(scope, path)),
        baseTag,
        outdatedKey: this.outdatedKey,
        hold: baseTag === undefined && scope.isTemporary(path),
      },
    };
  }

  private async sealFile(file: StagedFile, scope: Scope): Promise<string> {
    const { path, expectedHeld } = this.plan;
    if (expectedHeld && (await heldAt(scope, path)) !== expectedHeld) throw notTheExpectedFile();
    this.outdatedKey = await makeWayFor(file, this.plan, scope, this.recorder);
    if (scope.view.quota) await this.requireRoom(scope, file, file.size, { final: true });
    return file.seal(this.times);
  }

  private requireRoom(scope: Scope, file: StagedFile, size: number, options?: { final: boolean }): Promise<void> {
    const { path, earlier } = this.plan;
    // A held upload leaves the file of its name in place.
    this.allowance ??= new Allowance(this.recorder, {
      path,
      replaces: !scope.isTemporary(path),
      outdatedKey: shownOf(earlier)[0],
    });
    return this.allowance.require(scope, file.key, size, options);
  }

  private async allowed(): Promise<Scope> {
    const scope = await this.view.current();
    if (scope !== this.checked) checkRights(scope, this.plan);
    return (this.checked = scope);
  }

  private async guarded<Result>(work: () => Promise<Result>): Promise<Result> {
    if (this.ended) throw new QuaysideError('invalid', 'The upload has ended');
    if (this.failure) throw this.failure.error;
    try {
      if (this.meter?.cancellation) throw this.meter.cancellation;
      return await work();
    } catch (error) {
      this.failure = { error };
      throw error;
    }
  }

  private async drop(): Promise<void> {
    if (!this.file) return;
    await this.file.close().catch(() => undefined);
    if (hasCode(this.failure?.error, 'quotaExceeded')) await markLost(this.scope.storage, this.file.key);
    await this.scope.staging.remove(this.file.key);
  }

  private finish(isPublished = false): void {
    this.ended = true;
    this.meter?.end(isPublished);
    this.original?.then((download) => download.close()).catch(() => undefined);
  }

  private end(reason: FailureReason): void {
    this.finish();
    const cause = this.failure ? failureOf(this.failure.error) : { reason };
    const file = { path: this.plan.path, bytes: BigInt(this.size) };
    if (this.file || this.failure) this.recorder.reportInBackground({ type: 'file.uploadFailed', ...cause, file });
  }
}
