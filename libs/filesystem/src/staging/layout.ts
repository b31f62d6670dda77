import { createHash } from 'node:crypto';
import { PRIVATE_NAME } from '@quayside/storage';
import { nameOf } from '../paths.ts';

const PRIVATE_KEY = new RegExp(`^/\\${PRIVATE_NAME}(?:/@(\\w+))?(/.*)$`, 's');

/**
 * Each volume has a private folder of its own, so that publishing is one rename. A key there names the volume by its
 * ID and not by its path, and so stays good when the mount is removed or pointed elsewhere.
 */
export function privateFolderOf(volumeId: string, folder: 'staging' | 'versions'): string {
  return `/${PRIVATE_NAME}/${volumeId && `@${volumeId}/`}${folder}`;
}

/** The volume of a private key, and the key within that volume's storage. */
export function readPrivateKey(key: string): { volumeId: string; key: string } | undefined {
  const [, volumeId = '', rest] = PRIVATE_KEY.exec(key) ?? [];
  return rest === undefined ? undefined : { volumeId, key: `/${PRIVATE_NAME}${rest}` };
}

export function isStagedKey(key: string): boolean {
  return readPrivateKey(key)?.key.startsWith(`${privateFolderOf('', 'staging')}/`) ?? false;
}

/**
 * A staged file is `staging/<owner>/<hash of the target's folder>/<target's name>/<id><notes>.<state>`, so any replica
 * finds it with no lookup, and a change of state is one rename.
 *
 * - `writing`: filled from the start with no gap. Its writer may be alive or dead, so a resume copies it.
 * - `scattered`: may have gaps. It counts as empty.
 * - `parked`: its writer has left, and cut it to the part with no gap. A resume takes it over.
 * - `hidden`: not shown, and never resumed.
 * - `held`: complete and acknowledged, under a temporary name.
 * - `lost`: an empty marker in place of an unfinished upload that was to replace a file, and has been dropped.
 * - `superseded`: an empty marker that hides the file with the same ID.
 */
export type StagedState = 'writing' | 'scattered' | 'parked' | 'hidden' | 'held' | 'lost' | 'superseded';

/** What a staged file's name says about it besides its state. */
export interface Notes {
  /** The tag of the published file that had the name when the upload was opened. */
  readonly over?: string;
  /** It is found by its ID, not by its path. */
  readonly named?: boolean;
  /** Until it is parked, only this many of its bytes count. */
  readonly sure?: number;
}

export function textOfNotes({ over, named, sure }: Notes): string {
  return (
    (over === undefined ? '' : overNote(over)) + (named ? ',named' : '') + (sure === undefined ? '' : `,sure=${sure}`)
  );
}

export function isOver(key: string, tag: string): boolean {
  return nameOf(key).includes(overNote(tag));
}

export function isOverAny(key: string): boolean {
  return nameOf(key).includes(',over=');
}

export function isNamed(key: string): boolean {
  return nameOf(key).includes(',named');
}

/** How much of a staged file of this size can be resumed. */
export function resumableSize(key: string, size: number): number {
  const state = stateOf(key);
  if (state === 'scattered') return 0;
  return state === 'writing' ? Math.min(size, Number(/,sure=(\d+)/.exec(nameOf(key))?.[1] ?? size)) : size;
}

function overNote(tag: string): string {
  return `,over=${createHash('sha256').update(tag).digest('hex').slice(0, 16)}`;
}

/** It holds a slot for each name: the folder of all of an owner's staged files for that path. */
export function stagingFolderOf(volumeId: string, owner: string, folder: string): string {
  const hash = createHash('sha256').update(folder).digest('hex').slice(0, 32);
  return `${privateFolderOf(volumeId, 'staging')}/${owner}/${hash}`;
}

/** What stays the same in a staged file's key while its state changes. */
export function stemOf(key: string): string {
  return key.slice(0, key.lastIndexOf('.'));
}

export function stateOf(key: string): StagedState {
  return key.slice(key.lastIndexOf('.') + 1) as StagedState;
}

export function withState(key: string, state: StagedState): string {
  return key.slice(0, key.lastIndexOf('.') + 1) + state;
}

/** The ID of the version that a commit keeps of a staged file. */
export function versionIdOf(commitId: string, stagedKey: string): string {
  const volumeId = readPrivateKey(stagedKey)?.volumeId;
  return volumeId ? `${commitId}@${volumeId}` : commitId;
}

export function versionKeyOf(versionId: string): string {
  const [, commitId, volumeId = ''] = /^([\da-f-]{36})(?:@(\w+))?$/.exec(versionId) ?? [];
  if (commitId === undefined) throw new Error(`Not a version ID: ${versionId}`);
  return `${privateFolderOf(volumeId, 'versions')}/${commitId}`;
}
