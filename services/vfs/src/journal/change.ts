import type { EventInit } from '@quayside/contracts';
import type { Event } from '@quayside/contracts/events/v1/event';
import type { CommitRequest } from '@quayside/contracts/vfs/v1/journal';
import type { Transaction } from '@quayside/database';
import { QuaysideError } from '@quayside/errors';
import { isStagedKey, parentOf, type MountedStorage } from '@quayside/filesystem';
import type { Entry, Storage } from '@quayside/storage';
import type { Growth } from '../quotas/usage.repository.ts';
import type { Tree } from '../sites/tree.ts';

/** What a check has found out. */
export interface Plan {
  readonly event: EventInit;
  /** Of the file or folder that is acted on. */
  readonly tag?: string;
  /** Of the file that gives way to it. */
  readonly replacedTag?: string;
  /** Default: none. With `unknown`, the folders above are counted anew. */
  readonly growth?: Growth[] | 'unknown';
}

/** A change that has been checked and recorded, and so will be made even if this process dies. */
export interface Intent {
  readonly request: CommitRequest;
  readonly event: Event;
  readonly tag: string;
  readonly replacedTag: string;
  /** Not known after a crash. */
  readonly growth?: Growth[];
}

export interface Context {
  readonly request: CommitRequest;
  readonly tree: Tree;
  readonly storage: MountedStorage;
  /** The connection that holds the locks. */
  readonly db: Transaction;
}

/** One kind of change to a tree. No other change to its keys is made between its `check` and its `record`. */
export interface Change {
  /** The storage keys that it locks. */
  readonly keys: string[];
  /** Refuses the change or plans it. It alters nothing. */
  check(context: Context): Promise<Plan>;
  /** Alters the storage. After a crash it is called `again`, and must find out how far it had come. */
  apply(context: Context, intent: Intent, again: boolean): Promise<void>;
  /** Writes what is committed together with the event. */
  record?(context: Context, intent: Intent): Promise<void>;
  /** Clears away what is no longer needed. It may be cut short, and is also called when the request is repeated. */
  tidy?(storage: Storage): Promise<void>;
}

export function checkedStagedKey(key: string): string {
  if (!isStagedKey(key)) throw new QuaysideError('invalid', 'Not the key of a staged file');
  return key;
}

export async function existing(storage: Storage, key: string, kind?: Entry['kind']): Promise<Entry> {
  const entry = await storage.stat(key);
  if (!entry) throw new QuaysideError('notFound', 'No such file or folder');
  if (kind === 'file' && entry.kind !== kind) throw new QuaysideError('isAFolder', 'That is a folder');
  if (kind === 'folder' && entry.kind !== kind) throw new QuaysideError('notAFolder', 'That is not a folder');
  return entry;
}

/** An empty `expected` is no condition. */
export function checkTag(expected: string, tag: string | undefined): void {
  if (expected !== '' && tag !== expected) {
    throw new QuaysideError('conflict', 'The file was changed by someone else meanwhile; look at it and try again');
  }
}

/** Checks that something can be put at a path, and gives the file that it would replace. */
export async function placeAt(storage: Storage, path: string, replace: boolean): Promise<Entry | undefined> {
  const entry = await storage.stat(path);
  if (entry && !replace) throw new QuaysideError('alreadyExists', 'That name is taken');
  if (entry?.kind === 'folder') throw new QuaysideError('isAFolder', 'A folder has that name');
  if (!entry && (await storage.stat(parentOf(path)))?.kind !== 'folder') {
    throw new QuaysideError('notFound', 'The folder to put it in does not exist');
  }
  return entry;
}
