import { randomUUID } from 'node:crypto';
import { hasCode } from '@quayside/errors';
import type { Entry, NamedEntry, Storage } from '@quayside/storage';
import type { MountedStorage } from '../mounts/mounted-storage.ts';
import { childOf, nameOf, parentOf } from '../paths.ts';
import {
  isNamed,
  isOver,
  isOverAny,
  resumableSize,
  stagingFolderOf,
  stateOf,
  textOfNotes,
  withState,
  type Notes,
  type StagedState,
} from './layout.ts';

const SHOWN: ReadonlySet<StagedState> = new Set(['writing', 'scattered', 'parked', 'held']);

/** An upload that only its owner sees. */
export interface Staged extends Entry {
  readonly key: string;
  readonly state: StagedState;
  /** False once it is held. */
  readonly unfinished: boolean;
}

/** Removes a slot if it is empty, and tells whether it is gone. */
export async function tidySlot(storage: Storage, slot: string): Promise<boolean> {
  try {
    await storage.removeFolder(slot);
    return true;
  } catch (error) {
    if (!hasCode(error, 'notEmpty', 'notFound')) throw error;
    return error.code === 'notFound';
  }
}

/** Before an unfinished upload is dropped. Its client would else see the older file of that name, and resume onto it. */
export async function markLost(storage: Storage, key: string): Promise<void> {
  if (isOverAny(key) && !isNamed(key) && SHOWN.has(stateOf(key))) await mark(storage, withState(key, 'lost'));
}

/** One owner's staged uploads, by the site path that each is meant for. */
export class Staging {
  constructor(
    private readonly storage: MountedStorage,
    private readonly owner: string,
    private readonly namedId?: string,
  ) {}

  /** The staging in which there is only the named upload with this ID. No other shows it until it is held. */
  named(id: string): Staging {
    return new Staging(this.storage, this.owner, id);
  }

  /** IDs sort by age. */
  newKey(path: string, state: StagedState, id: string = randomUUID(), notes: Notes = {}): string {
    const time = Date.now().toString(36).padStart(9, '0');
    return `${this.slotOf(path)}/${time}-${id}${textOfNotes({ ...notes, named: this.namedId !== undefined })}.${state}`;
  }

  /** Every file in the path's slot, newest first. */
  async keysOf(path: string): Promise<string[]> {
    const slot = this.slotOf(path);
    return (await this.storage.names(slot))
      .filter((name) => this.has(name))
      .toSorted((a, b) => (a < b ? 1 : -1))
      .map((name) => `${slot}/${name}`);
  }

  /** What the owner sees at the path, if anything is staged for it. */
  async find(path: string, known?: string[]): Promise<Staged | undefined> {
    const keys = known ?? (await this.keysOf(path));
    const shown = shownOf(keys);
    // A file that was published after an unfinished upload was opened is the newer of the two.
    const published = shown.length > 0 && this.namedId === undefined ? await this.storage.stat(path) : undefined;
    const key = shown.find((each) => !published || stateOf(each) === 'held' || isOver(each, published.tag));
    if (key === undefined) return undefined;
    const entry = await this.storage.stat(key);
    // It has changed state or been published since the slot was read.
    if (!entry) return (await this.keysOf(path)).includes(key) ? undefined : this.find(path);
    const state = stateOf(key);
    return { ...entry, size: resumableSize(key, entry.size), key, state, unfinished: state !== 'held' };
  }

  /** The names in a folder for which something may be staged. */
  namesIn(folder: string): Promise<string[]> {
    return this.storage.names(this.folderOf(folder));
  }

  async findAll(folder: string): Promise<Map<string, NamedEntry & Staged>> {
    const found = new Map<string, NamedEntry & Staged>();
    for (const name of await this.namesIn(folder)) {
      const staged = await this.find(childOf(folder, name));
      if (staged) found.set(name, { ...staged, name });
    }
    return found;
  }

  /** Puts unfinished uploads out of sight, so that no client resumes one of them with other content. */
  async supersede(keys: string[]): Promise<void> {
    for (const key of shownOf(keys)) {
      if (stateOf(key) === 'parked') await this.storage.remove(key);
      // Its writer may be alive, and must still be able to finish.
      else if (stateOf(key) !== 'held') await mark(this.storage, withState(key, 'superseded'));
    }
  }

  /** Removes a file of the slot, and the slot with its last file. */
  async remove(key: string): Promise<void> {
    await this.storage.remove(key);
    await this.storage.remove(withState(key, 'superseded'));
    await tidySlot(this.storage, parentOf(key));
  }

  /**
   * Once a resumed upload is committed, removes what crashed writers left of it: the files that nobody has written to
   * since they were superseded. A writer that was only silent is refused at its commit, and so loses nothing unawares.
   */
  async clearDeserted(path: string): Promise<void> {
    const keys = await this.keysOf(path);
    for (const key of keys) {
      const marker = withState(key, 'superseded');
      if (key === marker || stateOf(key) === 'held' || !keys.includes(marker)) continue;
      const [file, mark] = await Promise.all([this.storage.stat(key), this.storage.stat(marker)]);
      if (file && mark && file.changed <= mark.changed) await this.remove(key);
    }
  }

  private folderOf(folder: string): string {
    return stagingFolderOf(this.storage.volumeOf(folder).id, this.owner, folder);
  }

  private slotOf(path: string): string {
    return `${this.folderOf(parentOf(path))}/${nameOf(path)}`;
  }

  private has(name: string): boolean {
    const isApart = isNamed(name) && stateOf(name) !== 'held';
    return this.namedId === undefined ? !isApart : isApart && name.includes(this.namedId);
  }
}

async function mark(storage: Storage, marker: string): Promise<void> {
  try {
    await (await storage.create(marker)).close();
  } catch (error) {
    if (!hasCode(error, 'alreadyExists')) throw error;
  }
}

export function shownOf(keys: string[]): string[] {
  return keys.filter((key) => SHOWN.has(stateOf(key)) && !keys.includes(withState(key, 'superseded')));
}
