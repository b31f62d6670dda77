import { Right } from '@quayside/contracts/vfs/v1/folders';
import { hasCode, QuaysideError } from '@quayside/errors';
import type { Entry } from '@quayside/storage';
import { chunksOf } from './chunks.ts';
import type { LiveView } from './live-view.ts';
import { parentOf } from './paths.ts';
import type { Recorder } from './recorder.ts';
import type { Scope } from './scope.ts';
import type { Upload } from './upload.ts';

interface Part extends Entry {
  readonly path: string;
  /** Set for the user's own upload under a temporary name, which needs no right. */
  readonly key?: string;
}

/** Files that are to be joined into one. Paths are site paths. */
export class Combination {
  private constructor(
    private readonly parts: readonly Part[],
    /** An unfinished upload of the target is not built on. */
    readonly addsToTarget: boolean,
  ) {}

  /** Checks every part before any is copied. */
  static async plan(scope: Scope, target: string, paths: readonly string[]): Promise<Combination> {
    if (new Set([target, ...paths]).size <= paths.length) {
      throw new QuaysideError('invalid', 'The target and the parts must all be different files');
    }
    const parts: Part[] = [];
    for (const path of paths) parts.push(await partAt(scope, path));
    const staged = target === scope.view.root ? undefined : await scope.staging.find(target);
    const isUnfinished = staged !== undefined && staged.state !== 'held';
    if (isUnfinished && (await scope.storage.stat(target))) throw unfinished(scope, target);
    return new Combination(parts, !isUnfinished);
  }

  /** After a failure, the upload is gone and the parts are as they were. */
  async copyInto(upload: Upload, view: LiveView, signal?: AbortSignal): Promise<void> {
    try {
      for (const part of this.parts) await copy(part, upload, await view.current(), signal);
    } catch (error) {
      await upload.discard(signal?.aborted ? 'connectionClosed' : 'error');
      throw error;
    }
  }

  /** A part that has been replaced since it was copied is another file, and stays. Gives the parts' paths. */
  async removeParts(recorder: Recorder): Promise<string[]> {
    for (const { path, key, tag } of this.parts) {
      try {
        await recorder.commit(path, { case: 'deleteFile', value: { stagedKey: key, ifTag: tag } });
      } catch (cause) {
        if (hasCode(cause, 'notFound', 'conflict')) continue;
        if (!(cause instanceof QuaysideError)) throw cause;
        const message = `The parts have been joined, but not all could be deleted: ${cause.message}`;
        throw new QuaysideError(cause.code, message, { cause });
      }
    }
    return this.parts.map(({ path }) => path);
  }
}

async function partAt(scope: Scope, path: string): Promise<Part> {
  const staged = path === scope.view.root ? undefined : await scope.staging.find(path);
  if (staged?.state === 'held') return { ...staged, path };
  if (staged) throw unfinished(scope, path);
  requireRights(scope, path);
  const entry = await scope.storage.stat(path);
  if (!entry) throw new QuaysideError('notFound', `There is no part ${scope.shown(path)}`);
  if (entry.kind === 'folder') throw new QuaysideError('isAFolder', `${scope.shown(path)} is a folder`);
  return { ...entry, path };
}

async function copy(part: Part, upload: Upload, scope: Scope, signal?: AbortSignal): Promise<void> {
  if (!part.key) requireRights(scope, part.path);
  const file = await scope.storage.open(part.key ?? part.path, 'read');
  try {
    for await (const chunk of chunksOf(file, 0, part.size)) {
      signal?.throwIfAborted();
      await upload.write([chunk]);
    }
    if ((await file.stat()).tag !== part.tag) {
      throw new QuaysideError('conflict', `${scope.shown(part.path)} changed while the parts were being joined`);
    }
  } finally {
    await file.close();
  }
}

/** The bytes may go to a folder from which the user can fetch them. */
function requireRights(scope: Scope, path: string): void {
  scope.require('Joining a part', parentOf(path), Right.DOWNLOAD, Right.DELETE);
  scope.refuseBanned(path);
}

function unfinished(scope: Scope, path: string): QuaysideError {
  return new QuaysideError('conflict', `The upload of ${scope.shown(path)} has not been finished`);
}
