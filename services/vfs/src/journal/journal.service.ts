import { Injectable } from '@nestjs/common';
import { newEvent } from '@quayside/contracts';
import type { Event } from '@quayside/contracts/events/v1/event';
import type { CommitRequest } from '@quayside/contracts/vfs/v1/journal';
import { Database } from '@quayside/database';
import { QuaysideError } from '@quayside/errors';
import { Outbox } from '@quayside/events';
import { Clock, Logger, Loops } from '@quayside/service';
import { settle } from '../quotas/settlement.ts';
import { SitesService } from '../sites/sites.service.ts';
import { forgetOldProvenance } from './catalogue.repository.ts';
import type { Change, Context, Intent } from './change.ts';
import { changeOf } from './changes/change-table.ts';
import {
  dropIntent,
  entriesInTheWay,
  forgetOldEntries,
  markDone,
  recordIntent,
  unfinishedEntries,
  type JournalEntry,
} from './journal.repository.ts';
import { respelled } from './respelling.ts';

const DAY_MS = 86_400_000;

/**
 * Storage and the database cannot commit together, so each change takes three steps under locks on its paths: commit
 * the intent, alter the storage, commit the event. An intent that is found unfinished under its locks was left by a
 * crash, and is finished before anything else happens to those paths.
 */
@Injectable()
export class JournalService {
  constructor(
    private readonly database: Database,
    private readonly outbox: Outbox,
    private readonly sites: SitesService,
    private readonly clock: Clock,
    private readonly logger: Logger,
    loops: Loops,
  ) {
    loops.every('Finishing interrupted changes', 2000, () => this.recoverAll());
    loops.every('Forgetting old changes', DAY_MS, async () => {
      await database.use(forgetOldEntries);
      await database.use(forgetOldProvenance);
    });
  }

  async commit(request: CommitRequest): Promise<Event> {
    const tree = await this.sites.treeOf(request.site, request.layout);
    const { storage } = tree;
    const change = changeOf(request);
    const locks = change.keys.map((key) => tree.lockOf(key));
    for (;;) {
      const outcome = await this.database.holding(locks, async (db): Promise<Event | JournalEntry[]> => {
        const entries = await entriesInTheWay(db, request.id, locks);
        const done = entries.find((entry) => entry.done);
        if (done) return done.event;
        if (entries.length > 0) return entries;
        if (!tree.ignoreCase) return this.make(change, { request, tree, storage, db }, locks);
        const spelled = await respelled(tree, request);
        return this.make(changeOf(spelled), { request: spelled, tree, storage, db }, locks);
      });
      if (!Array.isArray(outcome)) {
        change.tidy?.(storage).catch(() => undefined);
        return outcome;
      }
      for (const entry of outcome) await this.recover(entry);
    }
  }

  async isCommitted(id: string): Promise<boolean> {
    const [entry] = await this.database.use((db) => entriesInTheWay(db, id, []));
    if (!entry || entry.done) return entry !== undefined;
    await this.recover(entry);
    return this.isCommitted(id);
  }

  private async make(change: Change, context: Context, locks: string[]): Promise<Event> {
    const { request, db } = context;
    const { event: planned, tag = '', replacedTag = '', growth = [] } = await change.check(context);
    const event = newEvent(this.clock.now(), planned);
    Object.assign(event, { id: request.id, site: request.site, actor: request.actor, run: request.run });
    event.traceId = request.traceId || event.traceId || request.id;
    const intent = { request, event, tag, replacedTag, growth: growth === 'unknown' ? undefined : growth };
    await recordIntent(db, intent, locks);
    await this.finish(change, context, intent, false);
    return event;
  }

  private async finish(change: Change, context: Context, intent: Intent, again: boolean): Promise<void> {
    try {
      await change.apply(context, intent, again);
    } catch (error) {
      if (isFinal(error)) await dropIntent(context.db, intent.request.id);
      throw error;
    }
    await this.database
      .transaction(async (tx) => {
        await change.record?.({ ...context, db: tx }, intent);
        const { counted } = await markDone(tx, intent.request.id, intent.request.site);
        if (counted) await settle({ ...context, db: tx }, intent);
        await this.outbox.add(tx, intent.event);
      }, context.db)
      .catch((cause: unknown) => {
        throw new QuaysideError('unavailable', 'The change could not be recorded yet', { cause });
      });
  }

  private async recoverAll(): Promise<void> {
    const failures: unknown[] = [];
    for (const entry of await this.database.use(unfinishedEntries)) {
      await this.recover(entry).catch((error: unknown) => failures.push(error));
    }
    if (failures.length > 0) throw failures[0];
  }

  private async recover({ request: { id, site, layout }, locks }: JournalEntry): Promise<void> {
    const tree = await this.sites.treeOf(site, layout);
    await this.database.holding(locks, async (db) => {
      const [entry] = await entriesInTheWay(db, id, []);
      if (!entry || entry.done) return;
      const { request, event } = entry;
      const fields = { site, path: request.path, type: event.type };
      try {
        await this.finish(changeOf(request), { request, tree, storage: tree.storage, db }, entry, true);
        this.logger.info('Finished an interrupted change', fields);
      } catch (error) {
        if (!isFinal(error)) throw error;
        this.logger.warn('An interrupted change, which no client was told had succeeded, cannot be made', {
          ...fields,
          error,
        });
      }
    });
  }
}

/** Whether the storage has said no, as opposed to not having answered. */
function isFinal(error: unknown): boolean {
  return error instanceof QuaysideError && error.code !== 'unavailable';
}
