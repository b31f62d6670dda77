import { Injectable } from '@nestjs/common';
import { Database } from '@quayside/database';
import { hasCode, QuaysideError } from '@quayside/errors';
import { Outbox } from '@quayside/events';
import { childOf, isPrivateName } from '@quayside/filesystem';
import { Logger, Loops } from '@quayside/service';
import { below, EncryptedStorage, loosely, type Storage } from '@quayside/storage';
import { recatalogue } from '../journal/catalogue.repository.ts';
import { isAnyUnfinished } from '../journal/journal.repository.ts';
import { touchLayout } from '../sites/layout.repository.ts';
import { SitesService } from '../sites/sites.service.ts';
import type { Tree } from '../sites/tree.ts';
import { StorageSpecs } from '../storage/storage-specs.service.ts';
import { deepest, pathTo } from './locations.ts';
import { dueConversions, endConversion, type State } from './states.repository.ts';

/**
 * Encrypts or decrypts the files of folders whose setting has changed. Each file is swapped for its copy in one step,
 * and one that is done is known by its header, so after a crash the work simply starts again.
 */
@Injectable()
export class ConversionJob {
  constructor(
    private readonly sites: SitesService,
    private readonly specs: StorageSpecs,
    private readonly database: Database,
    private readonly outbox: Outbox,
    private readonly logger: Logger,
    loops: Loops,
  ) {
    loops.every('Encrypting and decrypting folders', 1000, (signal) => this.convertDue(signal));
  }

  private async convertDue(signal: AbortSignal): Promise<void> {
    if ((await this.database.use(dueConversions)).length === 0) return;
    await this.database.alone('converting folders', async (db) => {
      for (const state of await dueConversions(db)) {
        await this.convert(state, signal).catch(async (error: unknown) => {
          if (signal.aborted || !(error instanceof QuaysideError)) throw error;
          if (error.message !== state.problem)
            this.logger.warn('A folder could not be converted yet', { ...state, error });
          await endConversion(db, state, error.message);
        });
      }
    });
  }

  private async convert(state: State, signal: AbortSignal): Promise<void> {
    const { site, location } = state;
    const tree = await this.sites.currentTreeOf(site);
    const anchors = await this.database.use((db) => this.specs.anchorsOf(db, site, tree.places.values()));
    const anchor = deepest(anchors, location, 'location');
    const volume = tree.storage.volumes.find(({ id }) => id === anchor?.id);
    const storage = volume && tree.storage.storageOf(volume);
    if (!anchor || !(storage instanceof EncryptedStorage))
      throw new QuaysideError('notFound', 'No mount leads to the folder');

    const failures: string[] = [];
    let converted = 0;
    for await (const key of filesWithin(storage, loosely(below(anchor.location, location) || '/'))) {
      // Under other settings, the work starts again.
      if ((await this.sites.treeOf(site)).storage !== tree.storage) return;
      signal.throwIfAborted();
      try {
        if (await storage.convert(key, (swap) => this.guard(tree, anchor.id, key, swap), signal)) converted++;
      } catch (error) {
        if (!(error instanceof QuaysideError)) throw error;
        if (error.code !== 'notFound') failures.push(failures.length === 0 ? `${key}: ${error.message}` : '');
      }
    }
    if (failures.length > 0)
      throw new QuaysideError('conflict', `${failures.length} of its files failed, such as ${failures[0]}`);
    await this.finish(state, pathTo(anchors, location) ?? '', converted);
  }

  private async guard(
    tree: Tree,
    volumeId: string,
    key: string,
    swap: () => Promise<{ from: string; to: string }>,
  ): Promise<void> {
    const locks = [tree.lockOn(volumeId, key)];
    await this.database.holding(locks, async (db) => {
      // A change that a crash has cut short finds its file by the tag.
      if (await isAnyUnfinished(db, locks)) throw new QuaysideError('unavailable', 'The file is being changed');
      const { from, to } = await swap();
      await recatalogue(db, tree.site, from, to);
    });
  }

  private finish(state: State, path: string, converted: number): Promise<void> {
    return this.database.transaction(async (tx) => {
      if (!(await endConversion(tx, state))) return;
      await touchLayout(tx, state.site);
      const message = `Files encrypted or decrypted: ${converted}`;
      await this.outbox.add(tx, { type: 'conversion.finished', site: state.site, file: { path }, message });
    });
  }
}

/** `top` is compared loosely, as the storage may spell it in several ways. */
async function* filesWithin(storage: Storage, top: string, folder = '/'): AsyncGenerator<string> {
  const isInside = (path: string): boolean => below(top, loosely(path)) !== undefined;
  const isWanted = (name: string): boolean =>
    !isPrivateName(name) &&
    (isInside(childOf(folder, name)) || below(loosely(childOf(folder, name)), top) !== undefined);
  const subfolders: string[] = [];
  try {
    for await (const { name, kind } of await storage.list(folder, isWanted)) {
      if (kind === 'folder') subfolders.push(childOf(folder, name));
      else if (isInside(folder)) yield childOf(folder, name);
    }
  } catch (error) {
    if (!hasCode(error, 'notFound', 'notAFolder')) throw error;
  }
  for (const subfolder of subfolders) yield* filesWithin(storage, top, subfolder);
}
