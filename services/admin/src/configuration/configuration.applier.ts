import { Injectable } from '@nestjs/common';
import type { Actor } from '@quayside/contracts/events/v1/event';
import { QuaysideError } from '@quayside/errors';
import { Owners } from '../resources/owners.client.ts';
import { CALLS_AT_ONCE, mapConcurrently } from './concurrency.ts';
import type { Batch, Plan } from './plan.model.ts';
import { inWritingOrder } from './plan.order.ts';
import { movedIn } from './plan.report.ts';

/**
 * Carries out a plan. The owners commit apart, so an outage can stop it midway. What it has written by then
 * never names anything that is missing, and the next attempt goes on from there.
 */
@Injectable()
export class ConfigurationApplier {
  constructor(private readonly owners: Owners) {}

  async apply(plan: Plan, actor: Actor): Promise<void> {
    try {
      for (const batch of inWritingOrder(plan)) await this.write(batch, actor);
      for (const { kind, site, pruned } of plan.toReversed()) {
        // Backwards, so that a folder goes before the one that holds it.
        for (const name of pruned.toReversed()) await this.owners.delete(kind, { site, actor }, name);
      }
    } catch (cause) {
      if (!(cause instanceof QuaysideError)) throw cause;
      const message = `The configuration may be applied only in part; apply it again. ${cause.message}`;
      throw new QuaysideError(cause.code, message, { cause });
    }
  }

  private async write(batch: Batch, actor: Actor): Promise<void> {
    const { kind, site, entries } = batch;
    const scope = { site, actor };
    await mapConcurrently(
      entries,
      kind.isOrdered ? 1 : CALLS_AT_ONCE,
      async ({ given, mask, isNew, changedFields }) => {
        // What is built in has come with its new site.
        if (isNew && !kind.isBuiltIn(kind.nameOf(given))) await this.owners.create(kind, scope, given);
        else if (isNew || changedFields.length > 0) await this.owners.update(kind, scope, given, mask);
      },
    );
    if (movedIn(batch).length === 0) return;
    const names = entries.map(({ result }) => kind.nameOf(result));
    await this.owners.order(kind, scope, names);
  }
}
