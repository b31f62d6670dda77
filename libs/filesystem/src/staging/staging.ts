import { randomUUID } from 'node:crypto';
import { hasCode } from '@quayside/errors';
import type { Entry, NamedEntry, Storage } from '@quayside/storage';
import { childOf, parentOf } from '../paths.ts';
import { slotOf, stagingFolderOf, stateOf, withState, type StagedState } from './layout.ts';

const SHOWN: ReadonlySet<StagedState> = new Set(['writing', 'scattered', 'parked', 'held']);

/** An upload that only its owner sees. */
export interface Staged extends Entry {
  readonly key: string;
  readonly state: StagedState;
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

/** One owner's staged uploads, by the site path that each is meant for. */
export class Staging {
  constructor(
    private readonly storage: Storage,
    private readonly owner: string,
  ) {}

  /** IDs sort by age. */
  newKey(path: string, state: StagedState, id: string = randomUUID()): string {
    return `${slotOf(this.owner, path)}/${Date.now().toString(36).padStart(9, '0')}-${id}.${state}`;
  }

  /** Every file in the path's slot, newest first. */
  async keysOf(path: string): Promise<string[]> {
    const slot = slotOf(this.owner, path);
    return (await this.storage.names(slot)).toSorted((a, b) => (a < b ? 1 : -1)).map((name) => `${slot}/${name}`);
  }

  /** What the owner sees at the path, if anything is staged for it. */
  async find(path: string, known?: string[]): Promise<Staged | undefined> {
    const keys = known ?? (await this.keysOf(path));
    const key = shownOf(keys)[0];
    if (key === undefined) return undefined;
    const entry = await this.storage.stat(key);
    // It has changed state or been published since the slot was read.
    if (!entry) return (await this.keysOf(path)).includes(key) ? undefined : this.find(path);
    const state = stateOf(key);
    return { ...entry, size: state === 'scattered' ? 0 : entry.size, key, state };
  }

  async findAll(folder: string): Promise<Map<string, NamedEntry & Staged>> {
    const found = new Map<string, NamedEntry & Staged>();
    for (const name of await this.storage.names(stagingFolderOf(this.owner, folder))) {
      const staged = await this.find(childOf(folder, name));
      if (staged) found.set(name, { ...staged, name });
    }
    return found;
  }

  /** Puts unfinished uploads out of sight, so that no client resumes one of them with other content. */
  async supersede(keys: string[]): Promise<void> {
    for (const key of shownOf(keys)) {
      if (stateOf(key) === 'parked') await this.storage.remove(key);
      else if (stateOf(key) !== 'held') await this.mark(key);
    }
  }

  /** Removes a file of the slot, and the slot with its last file. */
  async remove(key: string): Promise<void> {
    await this.storage.remove(key);
    await this.storage.remove(withState(key, 'superseded'));
    await tidySlot(this.storage, parentOf(key));
  }

  /** Its writer may be alive, and must still be able to finish. */
  private async mark(key: string): Promise<void> {
    try {
      await (await this.storage.create(withState(key, 'superseded'))).close();
    } catch (error) {
      if (!hasCode(error, 'alreadyExists')) throw error;
    }
  }
}

export function shownOf(keys: string[]): string[] {
  return keys.filter((key) => SHOWN.has(stateOf(key)) && !keys.includes(withState(key, 'superseded')));
}
