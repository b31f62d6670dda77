import { Right } from '@quayside/contracts/vfs/v1/folders';
import { hasCode, QuaysideError } from '@quayside/errors';
import type { Entry } from '@quayside/storage';
import { checkNewName, parentOf } from './paths.ts';
import type { Scope } from './scope.ts';
import { isOver, stateOf, type StagedState } from './staging/layout.ts';
import { StagedFile } from './staging/staged-file.ts';
import type { Staged, Staging } from './staging/staging.ts';

export interface UploadOptions {
  /** Start from what is there: the owner's interrupted upload, or else the file. Default: start empty. */
  readonly keep?: boolean;
  /** Write at the end, whatever the position. Implies `keep`, unless that is false. */
  readonly append?: boolean;
  /** Fail if the name is taken. */
  readonly exclusive?: boolean;
  /** Fail if the name is free. */
  readonly mustExist?: boolean;
  /** A UUID, for work that may be repeated: only its first commit counts, and a repeat clears what a crash left. */
  readonly id?: string;
  /** Go on from this position: within the owner's interrupted upload, or else at the very end of the file. */
  readonly resumeAt?: number;
  /** What is written counts only after `pause` or `commit`, as when its checksum has yet to be compared. */
  readonly tentative?: boolean;
  /** Fail with `conflict`, now or at the commit, unless the file of that name has this tag. */
  readonly ifTag?: string;
  /** For a NamedUpload, with its `id`. */
  readonly named?: boolean;
  /** The size of the whole file, if the client has announced it. */
  readonly expectedSize?: number;
  /** The bytes do not come from the client. */
  readonly isLocal?: boolean;
}

/** What an upload starts from. */
export type Base =
  | { readonly kind: 'nothing' }
  | { readonly kind: 'published'; readonly entry: Entry }
  | { readonly kind: 'staged'; readonly entry: Staged }
  /** An interrupted upload that the user has no right to resume. They may start again. */
  | { readonly kind: 'forbidden' };

export interface UploadPlan {
  readonly path: string;
  readonly options: UploadOptions;
  readonly base: Base;
  /** The published file that has the name. */
  readonly taken?: Entry;
  /** The key of the held upload that `ifTag` names. */
  readonly expectedHeld?: string;
  readonly staging: Staging;
  /** What was in the path's staging slot. */
  readonly earlier: string[];
}

export async function planUpload(scope: Scope, path: string, options: UploadOptions): Promise<UploadPlan> {
  const folder = parentOf(path);
  if (path === scope.view.root) throw new QuaysideError('isAFolder', 'That is a folder');
  if (!scope.may(folder, Right.APPEND)) scope.require('Uploading', folder, Right.UPLOAD);
  const staging = options.named && options.id ? scope.staging.named(options.id) : scope.staging;
  const [published, earlier] = await Promise.all([scope.storage.stat(path), staging.keysOf(path)]);
  if (published?.kind === 'folder') throw new QuaysideError('isAFolder', 'That is a folder');
  if (!published && (await scope.storage.stat(folder))?.kind !== 'folder') {
    throw new QuaysideError('notFound', `There is no folder ${scope.shown(folder)}`);
  }
  const staged = await staging.find(path, earlier);
  if (options.exclusive && (published || staged?.state === 'held')) {
    throw new QuaysideError('alreadyExists', 'That name is taken');
  }
  if (options.mustExist && !published && !staged) throw new QuaysideError('notFound', 'No such file');
  const expectedHeld = staged?.state === 'held' && staged.tag === options.ifTag ? staged.key : undefined;
  if (options.ifTag !== undefined && options.ifTag !== published?.tag && !expectedHeld) throw notTheExpectedFile();

  let base: Base = { kind: 'nothing' };
  if (options.resumeAt !== undefined) {
    if (!options.named) scope.require('Resuming an upload', folder, Right.APPEND);
    base = resumedBase(options.resumeAt, staged, options.named ? undefined : published);
  } else if ((options.keep ?? options.append) && !options.exclusive) {
    if (staged) base = scope.may(folder, Right.APPEND) ? { kind: 'staged', entry: staged } : { kind: 'forbidden' };
    else if (published) base = { kind: 'published', entry: published };
  }
  if (base.kind === 'forbidden' && options.append) scope.require('Resuming an upload', folder, Right.APPEND);
  if (!published) checkNewName(path);
  const plan = { path, options, base, taken: published, expectedHeld, staging, earlier };
  checkRights(scope, plan);
  return plan;
}

/** The client may take the file's size for that of its own dropped upload, and would join the two. */
export function refuseResumeOfLost({ base, earlier }: UploadPlan): void {
  if (base.kind === 'published' && earlier.some((key) => stateOf(key) === 'lost' && isOver(key, base.entry.tag))) {
    throw new QuaysideError(
      'conflict',
      'Your unfinished upload of that file is no longer here; send the whole file again',
    );
  }
}

export function notTheExpectedFile(): QuaysideError {
  return new QuaysideError('conflict', 'The file was changed by someone else meanwhile');
}

/** A position inside a published file is refused: the interrupted upload that the client has in mind is gone. */
function resumedBase(position: number, staged?: Staged, published?: Entry): Base {
  if (staged && position <= staged.size) return { kind: 'staged', entry: { ...staged, size: position } };
  if (!staged && published?.size === position) return { kind: 'published', entry: published };
  const here = staged ? `only ${staged.size} bytes are here` : 'no interrupted upload of that file is here';
  throw new QuaysideError('conflict', `Cannot resume at byte ${position}: ${here}`);
}

/** Checked again whenever the view changes while the upload is open. */
export function checkRights(scope: Scope, { path, base, taken, options }: UploadPlan): void {
  const folder = parentOf(path);
  scope.refuseBanned(path);
  if (base.kind === 'published') {
    // Some clients overwrite without truncating, which needs no right to append.
    if (!mayOverwrite(scope, path)) scope.require('Adding to a file', folder, Right.APPEND);
    return;
  }
  scope.require('Uploading', folder, Right.UPLOAD);
  if (base.kind === 'staged' && !options.named) scope.require('Resuming an upload', folder, Right.APPEND);
  if (taken) scope.require('Overwriting a file', folder, Right.DELETE);
}

export function mayOverwrite(scope: Scope, path: string): boolean {
  return scope.may(parentOf(path), Right.UPLOAD, Right.DELETE);
}

/** Makes the staged file, with the content of the base. */
export async function stage(scope: Scope, plan: UploadPlan, resumable: boolean): Promise<StagedFile> {
  const { storage } = scope;
  const { path, base, earlier, options, staging } = plan;
  const { id, named } = options;
  if (id && !named) for (const key of earlier) if (key.includes(id)) await staging.remove(key);
  if (base.kind === 'staged' && base.entry.state === 'parked') return takeOver(scope, plan, base.entry);

  const isCopy = base.kind === 'published' || base.kind === 'staged';
  const key = newKey(plan, resumable && !isCopy ? 'writing' : 'hidden');
  const file = new StagedFile(storage, await storage.create(key, path), key);
  try {
    if (isCopy) await copyBase(scope, path, base.entry, file);
    // An interrupted append is dropped: the client finds the file as it was, and adds to that again.
    if (base.kind === 'staged') await file.become('writing');
    await staging.supersede(earlier);
    return file;
  } catch (error) {
    await file.close();
    await staging.remove(file.key);
    throw error;
  }
}

function newKey({ staging, path, taken, options }: UploadPlan, state: StagedState): string {
  const sure = options.tentative ? (options.resumeAt ?? 0) : undefined;
  return staging.newKey(path, state, options.id, { over: taken?.tag, sure });
}

async function takeOver({ storage }: Scope, plan: UploadPlan, parked: Staged): Promise<StagedFile> {
  const key = newKey(plan, 'writing');
  await storage.move(parked.key, key, { replace: true }).catch(changedMeanwhile);
  await plan.staging.supersede(plan.earlier.filter((other) => other !== parked.key));
  const opened = await storage.open(key, 'write');
  try {
    if (plan.options.resumeAt !== undefined) await opened.truncate(parked.size);
  } catch (error) {
    await opened.close();
    throw error;
  }
  return new StagedFile(storage, opened, key, parked.size);
}

async function copyBase({ storage }: Scope, path: string, base: Entry | Staged, file: StagedFile): Promise<void> {
  const source = await storage.open('key' in base ? base.key : path, 'read').catch(changedMeanwhile);
  try {
    if (!('key' in base) && (await source.stat()).tag !== base.tag) changedMeanwhile();
    await file.copyFrom(source, base.size);
    if (file.size !== base.size) changedMeanwhile();
  } finally {
    await source.close();
  }
}

function changedMeanwhile(cause?: unknown): never {
  if (cause !== undefined && !hasCode(cause, 'notFound')) throw cause;
  throw new QuaysideError('conflict', 'The file changed while it was being opened; try again', { cause });
}
