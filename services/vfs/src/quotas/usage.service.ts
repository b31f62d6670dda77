import { Injectable } from '@nestjs/common';
import { Database } from '@quayside/database';
import { hasCode } from '@quayside/errors';
import { childOf, isStagedKey, parentOf, sizeOfFolder, stateOf, stemOf, withState } from '@quayside/filesystem';
import { unfinishedEntries } from '../journal/journal.repository.ts';
import type { Tree } from '../sites/tree.ts';
import { endReservations, ledgerOf, shrink, type Reservation } from './reservations.repository.ts';
import { holdersIn } from './settlement.ts';
import { saveCount, usageOf } from './usage.repository.ts';

/** A writer that another has replaced and that has been silent so long is taken for dead, if its room is needed. */
const DESERTED_MS = 30_000;

/** Brings what the database says about a folder's size into line with the storage, which other programs change too. */
@Injectable()
export class UsageService {
  private readonly counting = new Map<string, Promise<void>>();

  constructor(private readonly database: Database) {}

  /** Counts the folder's files unless that was done within `maxAgeMs`, and tells whether it did. */
  async count(tree: Tree, folder: string, maxAgeMs: number): Promise<boolean> {
    const before = await this.database.use((db) => usageOf(db, tree.site, folder));
    if (before.ageMs < maxAgeMs) return false;
    const key = tree.site + folder;
    const run = async (): Promise<void> => {
      const start = performance.now();
      const counted = await sizeOfFolder(tree.storage, folder);
      await this.database.use((db) => saveCount(db, tree.site, folder, counted, before, performance.now() - start));
    };
    const counting = this.counting.get(key) ?? run().finally(() => this.counting.delete(key));
    this.counting.set(key, counting);
    await counting;
    return true;
  }

  /** Ends the reservations whose file is gone, and cuts those that have stopped growing to their file's size. */
  async checkReservations(tree: Tree, folder: string): Promise<void> {
    const { reservations } = await this.database.use((db) => ledgerOf(db, tree.site, folder));
    const gone: string[] = [];
    for (const reservation of reservations) {
      const size = await this.sizeOf(tree, reservation);
      if (size === 'gone') gone.push(reservation.holder);
      else if (size !== 'changing') await this.database.use((db) => shrink(db, tree.site, reservation, size));
    }
    if (gone.length === 0) return;
    await this.database.use(async (db) => {
      // A file that has just been put in place is neither staged nor, as yet, counted.
      const underWay = new Set((await unfinishedEntries(db)).flatMap(({ request }) => holdersIn(request)));
      await endReservations(
        db,
        tree.site,
        gone.filter((holder) => !underWay.has(holder)),
      );
    });
  }

  private async sizeOf(
    { storage }: Tree,
    { holder, needed, granted, idleMs }: Reservation,
  ): Promise<number | 'changing' | 'gone'> {
    if (!isStagedKey(holder)) return idleMs < DESERTED_MS ? 'changing' : 'gone';
    const slot = parentOf(holder);
    const names = await storage.names(slot).catch((error: unknown) => {
      if (!hasCode(error, 'notFound')) throw error;
      return [];
    });
    const keys = names.map((name) => childOf(slot, name)).filter((key) => stemOf(key) === holder);
    const key = keys.find((each) => stateOf(each) !== 'superseded' && stateOf(each) !== 'lost');
    if (key === undefined) return 'gone';
    const isAtRest = stateOf(key) === 'parked' || stateOf(key) === 'held';
    if (stateOf(key) !== 'held' && keys.includes(withState(key, 'superseded')) && (isAtRest || idleMs > DESERTED_MS)) {
      await storage.remove(key);
      return 'gone';
    }
    if (!isAtRest && idleMs < 0) return 'changing';
    const size = (await storage.stat(key))?.size ?? granted;
    return isAtRest ? size : Math.max(size, needed);
  }
}
