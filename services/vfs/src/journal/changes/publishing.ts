import { QuaysideError } from '@quayside/errors';
import { parentOf, tidySlot, versionIdOf, versionKeyOf, withState } from '@quayside/filesystem';
import type { Entry, Storage } from '@quayside/storage';
import { catalogue, uncatalogue } from '../catalogue.repository.ts';
import type { Context, Intent, Plan } from '../change.ts';

export function stagedFileIsGone(): QuaysideError {
  return new QuaysideError('notFound', 'The upload was deleted or had expired before it was finished');
}

export async function stagedFile(storage: Storage, key: string, bytes: bigint | undefined): Promise<Entry> {
  const entry = await storage.stat(key);
  if (!entry) throw stagedFileIsGone();
  if (BigInt(entry.size) !== bytes) throw new QuaysideError('conflict', 'The staged file is not the one that was sent');
  return entry;
}

export function placement(path: string, staged: Entry, replaced?: Entry): Omit<Plan, 'event'> {
  return {
    tag: staged.tag,
    replacedTag: replaced?.tag,
    growth: [{ path, bytes: staged.size - (replaced?.size ?? 0) }],
  };
}

/** Keeps a version for the rules, then moves the staged file into place in one step. */
export async function putInPlace(
  { request: { id, path }, storage }: Context,
  { tag }: Intent,
  { key, replace, again }: { key: string; replace: boolean; again: boolean },
): Promise<void> {
  const version = versionKeyOf(versionIdOf(id, key));
  const isWaiting = !again || (await storage.stat(key))?.tag === tag;
  try {
    if (isWaiting) {
      await storage.keep(key, version, path);
      await storage.move(key, path, { replace });
    } else if (!(await storage.stat(version))) {
      throw stagedFileIsGone();
    }
  } catch (error) {
    // The version is the proof that the move was made, so it stays while that is in doubt.
    if (error instanceof QuaysideError && error.code !== 'unavailable') await storage.remove(version);
    throw error;
  }
  await Promise.all([storage.syncFolder(parentOf(path)), storage.syncFolder(parentOf(version))]);
}

export async function recordPlacement({ db }: Context, { event, tag, replacedTag }: Intent): Promise<void> {
  await uncatalogue(db, event.site, replacedTag);
  await catalogue(db, event.site, tag, { sha256: event.file?.sha256 ?? '', traceId: event.traceId });
}

/** The file itself is still there only if the request was a repeat, with a second copy. */
export async function clearStaged(storage: Storage, key: string): Promise<void> {
  if (await tidySlot(storage, parentOf(key))) return;
  await storage.remove(key);
  await storage.remove(withState(key, 'superseded'));
  await tidySlot(storage, parentOf(key));
}
