import { create } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { stableId } from '@quayside/contracts';
import { CommitRequestSchema } from '@quayside/contracts/vfs/v1/journal';
import { Database } from '@quayside/database';
import { hasCode } from '@quayside/errors';
import { Outbox } from '@quayside/events';
import { carry, childOf, nameOf, parentOf, Staging, stateOf } from '@quayside/filesystem';
import { Clock, Loops } from '@quayside/service';
import { JournalService } from '../journal/journal.service.ts';
import { SitesService } from '../sites/sites.service.ts';
import type { Tree } from '../sites/tree.ts';
import { findHeld, heldLongerThan, removeHeld, type Held } from './held.repository.ts';

/** Publishes the uploads whose rename never came. They were acknowledged, so none may be dropped. */
@Injectable()
export class HeldUploadsJob {
  constructor(
    private readonly database: Database,
    private readonly journal: JournalService,
    private readonly sites: SitesService,
    private readonly outbox: Outbox,
    private readonly clock: Clock,
    loops: Loops,
  ) {
    loops.every('Publishing held uploads', 2000, (signal) => this.publishDue(signal));
  }

  private async publishDue(signal: AbortSignal): Promise<void> {
    const failures: unknown[] = [];
    for (const tree of this.sites.known) {
      for (const held of await this.database.use((db) => heldLongerThan(db, tree.site, tree.holdTemporaryMs))) {
        if (!signal.aborted) await this.publish(tree, held).catch((error: unknown) => failures.push(error));
      }
    }
    if (failures.length > 0) throw failures[0];
  }

  private async publish(tree: Tree, held: Held): Promise<void> {
    const { site, storage } = tree;
    const { key, event } = held;
    if (await this.isBeingResumed(tree, key)) return;
    const wanted = event.file?.path ?? '';
    await storage.ensureFolder(parentOf(wanted));
    const copyKey = await this.copyIfElsewhere(tree, key, wanted);
    for (let copy = 1; ; copy++) {
      const path = copy === 1 ? wanted : numbered(wanted, copy);
      const change = {
        case: 'release',
        value: { heldKey: key, copyKey, replace: held.replace && copy === 1 },
      } as const;
      const request = create(CommitRequestSchema, { id: stableId(site, key), site, actor: event.actor, path, change });
      try {
        await this.journal.commit(request);
        return;
      } catch (error) {
        if (hasCode(error, 'alreadyExists', 'isAFolder')) continue;
        if (!hasCode(error, 'notFound') || (await storage.stat(key))) throw error;
        return this.giveUp(held);
      }
    }
  }

  /** Unless its owner has just renamed or withdrawn it, something outside Quayside has taken the file away. */
  private giveUp({ key, event: { site, actor, traceId, file } }: Held): Promise<void> {
    return this.database.transaction(async (tx) => {
      await this.database.lock(tx, `held/${site}${key}`);
      if (!(await findHeld(tx, site, key))) return;
      await removeHeld(tx, site, [key]);
      const message = 'The upload waited under a temporary name, and is no longer in storage';
      await this.outbox.add(tx, { type: 'file.uploadFailed', site, actor, traceId, file, reason: 'notFound', message });
    });
  }

  /** The path may have been mounted or remapped since the upload. */
  private async copyIfElsewhere({ storage }: Tree, from: string, destination: string): Promise<string | undefined> {
    if (storage.isOneVolume(from, destination) || !(await storage.stat(from))) return undefined;
    const copyKey = new Staging(storage, 'vfs').newKey(destination, 'hidden');
    await carry(storage, { from, copyKey, destination }).catch(async (error: unknown) => {
      await storage.remove(copyKey);
      throw error;
    });
    return copyKey;
  }

  private async isBeingResumed({ storage, holdTemporaryMs }: Tree, key: string): Promise<boolean> {
    for (const name of await storage.names(parentOf(key))) {
      const other = childOf(parentOf(key), name);
      const entry = other > key && stateOf(other) !== 'superseded' ? await storage.stat(other) : undefined;
      if (entry && this.clock.now() - entry.changed.getTime() < holdTemporaryMs) return true;
    }
    return false;
  }
}

/** The end of a long name is kept, since masks look at that. */
function numbered(path: string, copy: number): string {
  return childOf(parentOf(path), `Copy (${copy}) of ${Array.from(nameOf(path)).slice(-56).join('')}`);
}
