import { randomUUID } from 'node:crypto';
import { hasCode, QuaysideError } from '@quayside/errors';
import type { Entry } from '@quayside/storage';
import { carry } from './mounts/carry.ts';
import { Allowance } from './quota/allowance.ts';
import { sizeOfFolder } from './quota/size-of.ts';
import type { Recorder } from './recorder.ts';
import type { Scope } from './scope.ts';
import { notTheExpectedFile } from './upload-plan.ts';

/** A rename whose rights have been checked. Paths are site paths. */
export interface Relocation {
  readonly from: string;
  readonly to: string;
  /** What is at `from`. It has a key if it is a held upload. */
  readonly entry: Entry & { readonly key?: string };
  readonly replace: boolean;
  readonly ifTag?: string;
}

/** Has a rename made, after what it needs first: room in the quota that it enters, and a copy on another volume. */
export async function relocate(scope: Scope, recorder: Recorder, relocation: Relocation): Promise<void> {
  const { storage, staging } = scope;
  const { from, to, entry, replace, ifTag } = relocation;
  const id = randomUUID();
  const entersQuota = scope.quotaAt(to) !== undefined && !scope.quotaAt(from);
  const admit = async (holder: string, bytes: number): Promise<void> => {
    if (!entersQuota) return;
    await new Allowance(recorder, { path: to, replaces: replace }).require(scope, holder, bytes, { final: true });
  };
  const commit = async (tag?: string, copyKey?: string): Promise<void> => {
    await (entry.key
      ? recorder.commit(to, { case: 'release', value: { heldKey: entry.key, replace, copyKey } }, id)
      : recorder.commit(from, { case: 'rename', value: { newPath: to, replace, ifTag: tag, copyKey } }, id));
  };

  if (storage.isMount(from)) throw new QuaysideError('denied', 'Only an administrator can change a virtual folder');
  if (storage.isOneVolume(from, to)) {
    if (!entersQuota) return commit(ifTag);
    await admit(id, entry.kind === 'file' ? entry.size : await sizeOfFolder(storage, from));
    return commit(ifTag ?? entry.tag);
  }
  const taken = await storage.stat(to);
  if (taken && (!replace || taken.kind === 'folder')) throw new QuaysideError('alreadyExists', 'That name is taken');
  if (entry.kind === 'folder') {
    throw new QuaysideError('denied', 'A folder cannot be moved into or out of a virtual folder; move its files');
  }
  const copyKey = staging.newKey(to, 'hidden');
  try {
    const source = { from: entry.key ?? from, copyKey, destination: to };
    const tag = await carry(storage, source, (bytes) => admit(copyKey, bytes));
    if (ifTag !== undefined && tag !== ifTag) throw notTheExpectedFile();
    await commit(tag, copyKey);
  } catch (error) {
    // If the outcome is not known, recovery may need the copy. What is left goes when staging is next swept.
    if (!hasCode(error, 'unavailable', 'internal')) await staging.remove(copyKey).catch(() => undefined);
    throw error;
  }
}
