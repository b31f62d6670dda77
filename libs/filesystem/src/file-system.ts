import { hasCode, QuaysideError } from '@quayside/errors';
import type { NamedEntry, Space, Times } from '@quayside/storage';
import { listFolder, look, stagedAt, type ListOptions, type Sight } from './browsing.ts';
import { Checksums } from './checksums.ts';
import { Combination } from './combination.ts';
import { checkDownload, Download } from './download.ts';
import type { LiveView } from './live-view.ts';
import { NamedUpload } from './named-upload.ts';
import { absolutePath } from './paths.ts';
import { RecentUploads, type Attributes } from './recent-uploads.ts';
import { failureOf, Recorder, type Origin } from './recorder.ts';
import type { Scope } from './scope.ts';
import { renameTarget } from './spelling.ts';
import { versionKeyOf } from './staging/layout.ts';
import { TreeChanges } from './tree-changes.ts';
import { Upload } from './upload.ts';
import { planUpload, stage, type UploadOptions } from './upload-plan.ts';
import { openVersion, type Version } from './versions.ts';

/**
 * A site's files as one connection or one rule sees them. Every protocol goes through here, so this is the one place
 * where paths are resolved, rights are checked and file events arise. Paths are the user's own; a relative one starts
 * at the home folder.
 */
export class FileSystem {
  readonly checksums: Checksums;
  private readonly view: LiveView;
  private readonly recorder: Recorder;
  private readonly recent = new RecentUploads();

  constructor(private readonly origin: Origin) {
    this.view = origin.view;
    this.recorder = new Recorder(origin);
    this.checksums = new Checksums(this.recorder, this.recent, (path, work) =>
      this.attempt(path, 'access.denied', work),
    );
  }

  /** The absolute form of a path, with no look at storage. The view must have been loaded once. */
  resolve(path: string, from = this.view.last.home): string {
    return absolutePath(path, from);
  }

  async stat(path: string, sight?: Sight): Promise<Attributes & { readonly tag?: string }> {
    const scope = await this.view.current();
    const located = await scope.find(path);
    const found = (await look(scope, located, sight)) ?? this.recent.get(located);
    if (!found) throw new QuaysideError('notFound', 'No such file or folder');
    return found;
  }

  /** How much of the user's own unfinished upload is there, if there is one. */
  async unfinishedSize(path: string): Promise<number | undefined> {
    const scope = await this.view.current();
    const staged = await stagedAt(scope, await scope.find(path));
    return staged?.unfinished ? staged.size : undefined;
  }

  list(path: string, options?: ListOptions): Promise<AsyncIterable<NamedEntry>> {
    return this.attempt(path, 'access.denied', (scope, located) => listFolder(scope, located, options));
  }

  openDownload(path: string, sight?: Sight): Promise<Download> {
    return this.attempt(path, 'file.downloadFailed', async (scope, located) => {
      const staged = await stagedAt(scope, located, sight);
      const held = staged?.state === 'held' ? staged.key : undefined;
      if (!held) checkDownload(scope, this.recorder, located);
      // Its owner is told the partial size, and some clients would cut the published file to that without a word.
      if (staged && !held) {
        throw new QuaysideError(
          'conflict',
          'The upload of that file has not been finished; resume it or send it again',
        );
      }
      const file = await scope.storage.open(held ?? located, 'read');
      try {
        const entry = await file.stat();
        if (entry.kind === 'folder') throw new QuaysideError('isAFolder', 'That is a folder');
        const meter = this.origin.meters?.begin({ direction: 'download', path: located, size: entry.size });
        return new Download(this.view, this.recorder, file, located, entry, held !== undefined, meter);
      } catch (error) {
        await file.close();
        throw error;
      }
    });
  }

  async openUpload(path: string, options: UploadOptions = {}): Promise<Upload> {
    const upload = await this.attempt(path, 'file.uploadFailed', async (scope, located) => {
      const plan = await planUpload(scope, located, options);
      const { expectedSize: size, isLocal } = options;
      const meter = this.origin.meters?.begin({ direction: 'upload', path: located, size, isLocal });
      try {
        const file = plan.base.kind === 'published' ? undefined : await stage(scope, plan, !this.recorder.isRule);
        return new Upload(
          this.view,
          this.recorder,
          this.recent,
          scope,
          plan,
          () => this.openDownload(path),
          file,
          meter,
        );
      } catch (error) {
        meter?.end(false);
        throw error;
      }
    });
    await upload.begin();
    return upload;
  }

  /** The view must have been loaded once. */
  namedUpload(path: string, name: string): NamedUpload {
    return new NamedUpload(this.view, this.recorder, path, name, (options) => this.openUpload(path, options));
  }

  /** A changed size makes a new version of the file, as any other write does. */
  async truncate(path: string, size: number): Promise<void> {
    const scope = await this.view.current();
    const entry = await look(scope, await scope.find(path));
    if (entry?.kind === 'file' && entry.size === size) return;
    if (entry && 'state' in entry && entry.state !== 'held') {
      // An unfinished upload stays unfinished: only its client's close may publish it.
      const upload = await this.openUpload(path, { keep: true, mustExist: true, isLocal: true });
      return upload.truncate(size).finally(() => upload.interrupt('aborted'));
    }
    const upload = await this.openUpload(path, { keep: size > 0, mustExist: true, isLocal: true });
    await upload.truncate(size).catch(() => undefined);
    await upload.commit();
  }

  /** Adds the parts to the target in order, as one upload, and then deletes them. */
  async combine(target: string, parts: readonly string[], signal?: AbortSignal): Promise<void> {
    const combination = await this.attempt(target, 'file.uploadFailed', async (scope, located) =>
      Combination.plan(scope, located, await Promise.all(parts.map((part) => scope.find(part)))),
    );
    const upload = await this.openUpload(target, { append: combination.addsToTarget, isLocal: true });
    await combination.copyInto(upload, this.view, signal);
    this.checksums.noteUpload(upload, await upload.commit());
    for (const path of await combination.removeParts(this.recorder)) this.recent.forget(path);
  }

  makeFolder(path: string): Promise<void> {
    return this.change(path, (changes, located) => changes.makeFolder(located));
  }

  removeFolder(path: string): Promise<void> {
    return this.change(path, async (changes, located) => {
      await changes.removeFolder(located);
      this.recent.forget(located);
    });
  }

  /** With `ifTag`, here and in `rename`, it fails with `conflict` unless the file has that tag. */
  remove(path: string, options: Sight & { ifTag?: string } = {}): Promise<void> {
    return this.change(path, async (changes, located) => {
      await changes.remove(located, options);
      this.checksums.forget(located);
      this.recent.forget(located);
    });
  }

  rename(from: string, to: string, { replace, ifTag }: { replace: boolean; ifTag?: string }): Promise<void> {
    return this.change(from, async (changes, located, scope) => {
      const target = renameTarget(located, await scope.find(to), scope.locate(to));
      const uploaded = this.recent.get(located);
      await changes.rename(located, target, replace, ifTag);
      this.recent.forget(located);
      if (uploaded) this.recent.add(target, uploaded);
      this.checksums.moved(located, target);
    });
  }

  setTimes(path: string, times: Times): Promise<void> {
    return this.change(path, (changes, located) =>
      changes.setTimes(located, times, this.recent.get(located) !== undefined),
    );
  }

  /** Of the storage that a path lies on. */
  async space(path = ''): Promise<Space> {
    const scope = await this.view.current();
    return scope.storage.space(await scope.find(path));
  }

  /** For rules. */
  async openVersion(versionId: string, sha256?: string): Promise<Version> {
    return openVersion((await this.view.current()).storage, versionId, sha256);
  }

  /** For rules, once no run needs the version. Safe to repeat. */
  async releaseVersion(versionId: string): Promise<void> {
    await (await this.view.current()).storage.remove(versionKeyOf(versionId));
  }

  /** Resolves once every event so far is committed. Call it before reporting that a connection has ended. */
  flush(): Promise<void> {
    return this.recorder.flush();
  }

  private change(
    path: string,
    work: (changes: TreeChanges, located: string, scope: Scope) => Promise<void>,
  ): Promise<void> {
    return this.attempt(path, 'access.denied', (scope, located) =>
      work(new TreeChanges(scope, this.recorder), located, scope),
    );
  }

  /** Records a transfer that could not start, and any other operation that was refused for lack of a right. */
  private async attempt<Result>(
    path: string,
    failureType: 'file.uploadFailed' | 'file.downloadFailed' | 'access.denied',
    work: (scope: Scope, located: string) => Promise<Result>,
  ): Promise<Result> {
    await this.recorder.keepUp();
    const scope = await this.view.current();
    try {
      if (failureType !== 'access.denied') this.origin.beforeTransfer?.();
      return await work(scope, await scope.find(path));
    } catch (error) {
      if (failureType !== 'access.denied' || hasCode(error, 'denied', 'bannedFile')) {
        const file = { path: absolutePath(scope.view.root + this.resolve(path)) };
        await this.recorder.reportRefusal({ type: failureType, ...failureOf(error), file });
      }
      throw error;
    }
  }
}
