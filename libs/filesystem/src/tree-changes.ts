import { Right } from '@quayside/contracts/vfs/v1/folders';
import { hasCode, QuaysideError } from '@quayside/errors';
import type { Entry, Times } from '@quayside/storage';
import { look, stagedAt, type Sight } from './browsing.ts';
import { heldAt, publishHeld } from './held-uploads.ts';
import { checkNewName, isWithin, parentOf } from './paths.ts';
import type { Recorder } from './recorder.ts';
import { relocate } from './relocation.ts';
import type { Scope } from './scope.ts';
import { shownOf } from './staging/staging.ts';
import { setTimesChange } from './upload.ts';
import { mayOverwrite, notTheExpectedFile } from './upload-plan.ts';

/** Checks the rights for each change that is not an upload, and has the vfs service make it. Paths are site paths. */
export class TreeChanges {
  constructor(
    private readonly scope: Scope,
    private readonly recorder: Recorder,
  ) {}

  async makeFolder(path: string): Promise<void> {
    // Clients that make each folder of a path go on if they hear that it exists, but not after a refusal.
    if (this.scope.canEnter(path) && (await this.scope.storage.stat(path))?.kind === 'folder') {
      throw new QuaysideError('alreadyExists', 'The folder already exists');
    }
    this.scope.require('Making a folder', parentOf(path), Right.CREATE_FOLDER);
    checkNewName(path);
    await this.recorder.commit(path, { case: 'makeFolder', value: {} });
  }

  async removeFolder(path: string): Promise<void> {
    this.refuseHome(path);
    this.scope.require('Deleting a folder', path, Right.DELETE_FOLDER);
    await this.refuseStagedIn(path, 'notEmpty');
    await this.recorder.commit(path, { case: 'removeFolder', value: {} });
  }

  /**
   * Removes what the user sees. They may always withdraw their own unfinished or held upload, and a published file
   * that it hid stays: clients delete the name after a failed upload.
   */
  async remove(path: string, { ifTag, ...sight }: Sight & { ifTag?: string }): Promise<void> {
    const { scope } = this;
    this.refuseHome(path);
    const seen = await stagedAt(scope, path, sight);
    if (seen && ifTag !== undefined && seen.tag !== ifTag) throw notTheExpectedFile();
    const staged = shownOf(await scope.staging.keysOf(path));
    if (!seen) {
      scope.require('Deleting a file', parentOf(path), Right.DELETE);
      await this.recorder.commit(path, { case: 'deleteFile', value: { ifTag } });
      return scope.staging.supersede(staged);
    }
    for (const stagedKey of staged) await this.recorder.commit(path, { case: 'deleteFile', value: { stagedKey } });
  }

  async rename(from: string, to: string, wantsReplace: boolean, ifTag?: string): Promise<void> {
    const { scope } = this;
    this.refuseHome(from);
    if (to === scope.view.root) throw new QuaysideError('alreadyExists', 'That name is taken');
    checkNewName(to);
    const staged = await scope.staging.find(from);
    const replace = wantsReplace && mayOverwrite(scope, to);
    try {
      if (staged?.state === 'held') {
        if (ifTag !== undefined && staged.tag !== ifTag) throw notTheExpectedFile();
        scope.require('Uploading', parentOf(to), Right.UPLOAD);
        scope.refuseBanned(to);
        if (to !== from) await this.clearHeld(to, replace);
        await relocate(scope, this.recorder, { from, to, entry: staged, replace });
      } else {
        const entry = await this.checkRename(from, to, staged !== undefined);
        await this.clearHeld(to, replace);
        await relocate(scope, this.recorder, { from, to, entry, replace, ifTag });
      }
    } catch (error) {
      if (wantsReplace && hasCode(error, 'alreadyExists')) {
        scope.require('Overwriting a file', parentOf(to), Right.UPLOAD, Right.DELETE);
      }
      throw error;
    }
    await scope.staging.supersede(await scope.staging.keysOf(to));
  }

  /** `justUploaded` stands in for a right, and lets it pass if a rule has already taken the file away. */
  async setTimes(path: string, times: Times, justUploaded: boolean): Promise<void> {
    const { scope } = this;
    const staged = await stagedAt(scope, path);
    if (staged) return scope.storage.setTimes(staged.key, times);
    if (!justUploaded) {
      const entry = await look(scope, path);
      if (!entry) throw new QuaysideError('notFound', 'No such file or folder');
      const folder = entry.kind === 'folder' ? path : parentOf(path);
      if (entry.kind === 'folder' ? !scope.may(folder, Right.CREATE_FOLDER) : !scope.may(folder, Right.APPEND)) {
        scope.require('Setting a time', folder, Right.UPLOAD, ...(entry.kind === 'file' ? [Right.DELETE] : []));
      }
    }
    await this.recorder.commit(path, setTimesChange(times)).catch((error: unknown) => {
      if (!justUploaded || !hasCode(error, 'notFound')) throw error;
    });
  }

  private async checkRename(from: string, to: string, isUnfinished: boolean): Promise<Entry> {
    const { scope } = this;
    if (isUnfinished) throw new QuaysideError('conflict', 'The upload of that file has not been finished');
    scope.require('Renaming', parentOf(from), Right.RENAME);
    const entry = await scope.storage.stat(from);
    if (!entry) throw new QuaysideError('notFound', 'No such file or folder');
    const isMove = parentOf(from) !== parentOf(to);
    if (entry.kind === 'file') {
      if (isMove) scope.require('Moving a file', parentOf(to), Right.UPLOAD);
      // Under another name, a banned file could be downloaded.
      for (const path of [to, from]) scope.refuseBanned(path);
    } else {
      if (isMove) scope.require('Moving a folder', parentOf(to), Right.CREATE_FOLDER);
      await this.refuseStagedIn(from, 'conflict');
    }
    return entry;
  }

  private async clearHeld(path: string, replace: boolean): Promise<void> {
    const held = await heldAt(this.scope, path);
    if (held === undefined) return;
    if (!replace) throw new QuaysideError('alreadyExists', 'That name is taken');
    await publishHeld(this.scope, this.recorder, path, held);
  }

  private refuseHome(path: string): void {
    if (isWithin(this.scope.view.home, path)) {
      throw new QuaysideError('denied', 'The home folder cannot be renamed or deleted');
    }
  }

  private async refuseStagedIn(folder: string, code: 'notEmpty' | 'conflict'): Promise<void> {
    const [name] = (await this.scope.staging.findAll(folder)).keys();
    if (name !== undefined) throw new QuaysideError(code, `The folder holds the unfinished upload ${name}`);
  }
}
