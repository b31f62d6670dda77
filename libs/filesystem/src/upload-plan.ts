import { Right } from '@quayside/contracts/vfs/v1/folders';
import { hasCode, QuaysideError } from '@quayside/errors';
import type { Entry } from '@quayside/storage';
import { checkNewName, parentOf } from './paths.ts';
import type { Scope } from './scope.ts';
import { StagedFile } from './staging/staged-file.ts';
import type { Staged } from './staging/staging.ts';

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
  /** Whether a published file has the name. */
  readonly taken: boolean;
  /** What was in the path's staging slot. */
  readonly earlier: string[];
}

export async function planUpload(scope: Scope, path: string, options: UploadOptions): Promise<UploadPlan> {
  const folder = parentOf(path);
  if (path === scope.view.root) throw new QuaysideError('isAFolder', 'That is a folder');
  if (!scope.may(folder, Right.APPEND)) scope.require('Uploading', folder, Right.UPLOAD);
  const [published, earlier] = await Promise.all([scope.storage.stat(path), scope.staging.keysOf(path)]);
  if (published?.kind === 'folder') throw new QuaysideError('isAFolder', 'That is a folder');
  if (!published && (await scope.storage.stat(folder))?.kind !== 'folder') {
    throw new QuaysideError('notFound', `There is no folder ${scope.shown(folder)}`);
  }
  const staged = await scope.staging.find(path, earlier);
  if (options.exclusive && (published || staged?.state === 'held')) {
    throw new QuaysideError('alreadyExists', 'That name is taken');
  }
  if (options.mustExist && !published && !staged) throw new QuaysideError('notFound', 'No such file');

  let base: Base = { kind: 'nothing' };
  if ((options.keep ?? options.append) && !options.exclusive) {
    if (staged) base = scope.may(folder, Right.APPEND) ? { kind: 'staged', entry: staged } : { kind: 'forbidden' };
    else if (published) base = { kind: 'published', entry: published };
  }
  if (base.kind === 'forbidden' && options.append) scope.require('Resuming an upload', folder, Right.APPEND);
  if (!published) checkNewName(path);
  const plan = { path, options, base, taken: published !== undefined, earlier };
  checkRights(scope, plan);
  return plan;
}

/** Checked again whenever the view changes while the upload is open. */
export function checkRights(scope: Scope, { path, base, taken }: UploadPlan): void {
  const folder = parentOf(path);
  if (base.kind === 'published') {
    // Some clients overwrite without truncating, which needs no right to append.
    if (!mayOverwrite(scope, path)) scope.require('Adding to a file', folder, Right.APPEND);
    return;
  }
  scope.require('Uploading', folder, Right.UPLOAD);
  if (base.kind === 'staged') scope.require('Resuming an upload', folder, Right.APPEND);
  if (taken) scope.require('Overwriting a file', folder, Right.DELETE);
}

export function mayOverwrite(scope: Scope, path: string): boolean {
  return scope.may(parentOf(path), Right.UPLOAD, Right.DELETE);
}

/** Makes the staged file, with the content of the base. */
export async function stage(scope: Scope, plan: UploadPlan, resumable: boolean): Promise<StagedFile> {
  const { storage, staging } = scope;
  const { path, base, earlier, options } = plan;
  if (options.id) for (const key of earlier) if (key.includes(options.id)) await staging.remove(key);
  if (base.kind === 'staged' && base.entry.state === 'parked') return takeOver(scope, plan, base.entry);

  const isCopy = base.kind === 'published' || base.kind === 'staged';
  const key = staging.newKey(path, resumable && !isCopy ? 'writing' : 'hidden', options.id);
  const file = new StagedFile(storage, await storage.create(key), key);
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

async function takeOver(
  { storage, staging }: Scope,
  { path, earlier }: UploadPlan,
  parked: Staged,
): Promise<StagedFile> {
  const key = staging.newKey(path, 'writing');
  await storage.move(parked.key, key, { replace: true }).catch(changedMeanwhile);
  await staging.supersede(earlier);
  return new StagedFile(storage, await storage.open(key, 'write'), key, parked.size);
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
