import { createHash } from 'node:crypto';
import { PRIVATE_NAME } from '@quayside/storage';
import { nameOf, parentOf } from '../paths.ts';

export const STAGING_FOLDER = `/${PRIVATE_NAME}/staging`;
export const VERSIONS_FOLDER = `/${PRIVATE_NAME}/versions`;

/**
 * A staged file is `staging/<owner>/<hash of the target's folder>/<target's name>/<id>.<state>`, so any replica finds
 * it with no lookup, and a change of state is one rename.
 *
 * - `writing`: filled from the start with no gap. Its writer may be alive or dead, so a resume copies it.
 * - `scattered`: may have gaps. It counts as empty.
 * - `parked`: its writer has left, and cut it to the part with no gap. A resume takes it over.
 * - `hidden`: not shown, and never resumed.
 * - `held`: complete and acknowledged, under a temporary name.
 * - `superseded`: an empty marker that hides the file with the same ID.
 */
export type StagedState = 'writing' | 'scattered' | 'parked' | 'hidden' | 'held' | 'superseded';

export function stagingFolderOf(owner: string, folder: string): string {
  return `${STAGING_FOLDER}/${owner}/${createHash('sha256').update(folder).digest('hex').slice(0, 32)}`;
}

/** The folder of all of an owner's staged files for one path. */
export function slotOf(owner: string, path: string): string {
  return `${stagingFolderOf(owner, parentOf(path))}/${nameOf(path)}`;
}

export function stateOf(key: string): StagedState {
  return key.slice(key.lastIndexOf('.') + 1) as StagedState;
}

export function withState(key: string, state: StagedState): string {
  return key.slice(0, key.lastIndexOf('.') + 1) + state;
}

export function versionKeyOf(versionId: string): string {
  if (!/^[\da-f-]{36}$/.test(versionId)) throw new Error(`Not a version ID: ${versionId}`);
  return `${VERSIONS_FOLDER}/${versionId}`;
}
