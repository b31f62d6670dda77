import { Injectable } from '@nestjs/common';
import { pageOf, readPageRequest } from '@quayside/contracts';
import type { Actor } from '@quayside/contracts/events/v1/event';
import {
  RuleSchema,
  type CreateRuleRequest,
  type ListRulesRequest,
  type Rule,
} from '@quayside/contracts/rules/v1/rules';
import { Database } from '@quayside/database';
import { invalidFields } from '@quayside/errors';
import { ResourceStores, type ResourceKind, type ResourceStore } from '@quayside/resources';
import { MoreThan } from 'typeorm';
import { Actions } from '../actions/actions.service.ts';
import { RuleOrder } from './rule-order.service.ts';
import { RuleRow } from './rule.entity.ts';
import { findRuleViolations } from './rule.validation.ts';

@Injectable()
export class Rules {
  readonly store: ResourceStore<typeof RuleSchema, RuleRow>;

  constructor(
    private readonly stores: ResourceStores,
    private readonly database: Database,
    private readonly order: RuleOrder,
    private readonly actions: Actions,
  ) {
    this.store = stores.of(this.kind());
  }

  /** In the order in which they run. */
  list(request: ListRulesRequest): Promise<{ rules: Rule[]; nextPageToken: string }> {
    const { size, after = '-1' } = readPageRequest(request, /^\d{1,9}$/);
    return this.database.use(async (manager) => {
      const where = { site: request.site, position: MoreThan(Number(after)) };
      const rows = await manager.find(RuleRow, { where, order: { position: 'ASC' }, take: size + 1 });
      const { items, nextPageToken } = pageOf(rows, size, (row) => String(row.position));
      return { rules: await this.store.present(items, manager), nextPageToken };
    });
  }

  create(request: CreateRuleRequest, actor: Actor): Promise<Rule> {
    return this.stores.of(this.kind(request.position)).create(request, request.rule, actor);
  }

  /** `place` is where a new rule goes. */
  private kind(place?: number): ResourceKind<typeof RuleSchema, RuleRow> {
    return {
      schema: RuleSchema,
      entity: RuleRow,
      prepare: ({ row, next }) => {
        const violations = findRuleViolations(next, this.actions);
        if (violations.length > 0) throw invalidFields(violations);
        row.trigger = next.on;
        row.enabled = next.enabled ?? true;
        row.position ??= 0;
      },
      saved: async ({ tx, row, previous }) => {
        if (!previous) await this.order.insert(tx, row, place);
      },
    };
  }
}
