import { Injectable } from '@nestjs/common';
import type { Volume } from '@quayside/contracts/vfs/v1/views';
import { Database } from '@quayside/database';
import { childOf, markLost, privateFolderOf, stateOf, tidySlot, withState } from '@quayside/filesystem';
import { Clock, Logger, Loops } from '@quayside/service';
import { PRIVATE_NAME } from '@quayside/storage';
import { forgetFormerMount } from '../mounts/mounts.repository.ts';
import { SitesService } from '../sites/sites.service.ts';
import type { Tree } from '../sites/tree.ts';

const LONGEST_PAUSE_MS = 600_000;
const KEEP_LOST_MS = 30 * 86_400_000;
/** Owner, target folder, target name. */
const SLOT_DEPTH = 3;

/** Removes the interrupted uploads that nobody resumed in time, and empty staging folders. */
@Injectable()
export class SweepJob {
  private readonly sweptAt = new Map<string, number>();

  constructor(
    private readonly sites: SitesService,
    private readonly database: Database,
    private readonly clock: Clock,
    private readonly logger: Logger,
    loops: Loops,
  ) {
    loops.every('Sweeping staged uploads', 1000, (signal) => this.sweepDue(signal));
  }

  private async sweepDue(signal: AbortSignal): Promise<void> {
    for (const tree of this.sites.known) {
      const pause = Math.min(tree.keepInterruptedMs / 4, LONGEST_PAUSE_MS);
      if (this.clock.now() - (this.sweptAt.get(tree.site) ?? 0) < pause) continue;
      this.sweptAt.set(tree.site, this.clock.now());
      for (const volume of tree.storage.volumes) {
        if (signal.aborted) return;
        await this.sweepVolume(tree, volume, signal).catch((error: unknown) =>
          this.logger.warn('Staged uploads could not be swept', { site: tree.site, path: volume.path, error }),
        );
      }
    }
  }

  private async sweepVolume(tree: Tree, volume: Volume, signal: AbortSignal): Promise<void> {
    const { id, path, storage } = volume;
    if (!storage) return;
    await this.sweep(tree, privateFolderOf(id, 'staging'), SLOT_DEPTH, signal);
    if (id === '' || path !== '') return;
    for (const folder of ['staging', 'versions'] as const) {
      if ((await tree.storage.names(privateFolderOf(id, folder))).length > 0) return;
    }
    if (!(await this.database.transaction((tx) => forgetFormerMount(tx, tree.site, id)))) return;
    // It would keep the folder from being deleted, unseen.
    for (const folder of [privateFolderOf('', 'staging'), privateFolderOf('', 'versions'), `/${PRIVATE_NAME}`]) {
      await tidySlot(tree.storage.storageOf(volume), folder);
    }
  }

  private async sweep(tree: Tree, folder: string, depth: number, signal: AbortSignal): Promise<void> {
    const keys = (await tree.storage.names(folder)).map((name) => childOf(folder, name));
    if (depth === 0) return this.sweepSlot(tree, keys);
    for (const key of keys) {
      if (signal.aborted) return;
      await this.sweep(tree, key, depth - 1, signal);
      await tidySlot(tree.storage, key);
    }
  }

  private async sweepSlot({ site, storage, keepInterruptedMs }: Tree, keys: string[]): Promise<void> {
    const markersInUse = new Set<string>();
    for (const key of keys.filter((each) => stateOf(each) !== 'superseded')) {
      const entry = stateOf(key) === 'held' ? undefined : await storage.stat(key);
      const isSuperseded = keys.includes(withState(key, 'superseded'));
      // Its writer has left, and nobody is shown it.
      const isSpent = stateOf(key) === 'parked' && isSuperseded;
      const keepMs = stateOf(key) === 'lost' ? KEEP_LOST_MS : keepInterruptedMs;
      if (entry && (isSpent || this.clock.now() - entry.changed.getTime() > keepMs)) {
        if (!isSuperseded) await markLost(storage, key);
        await storage.remove(key);
        this.logger.info('Removed an interrupted upload that was not resumed', { site, key, bytes: entry.size });
      } else {
        markersInUse.add(withState(key, 'superseded'));
      }
    }
    for (const key of keys) if (stateOf(key) === 'superseded' && !markersInUse.has(key)) await storage.remove(key);
  }
}
