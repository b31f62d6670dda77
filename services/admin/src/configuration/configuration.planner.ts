import { create } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { joinPath } from '@quayside/contracts';
import { ConfigurationSchema, type ApplyConfigurationRequest } from '@quayside/contracts/admin/v1/configuration';
import type { Site } from '@quayside/contracts/admin/v1/sites';
import type { Actor } from '@quayside/contracts/events/v1/event';
import { QuaysideError, type Violation } from '@quayside/errors';
import { Owners } from '../resources/owners.client.ts';
import { SitePolicy } from '../sites/site.policy.ts';
import { PlanDraft } from './plan.draft.ts';
import type { Entry, Plan } from './plan.model.ts';

@Injectable()
export class ConfigurationPlanner {
  constructor(
    private readonly owners: Owners,
    private readonly policy: SitePolicy,
  ) {}

  /** Changes nothing. It fails with every mistake that it finds. */
  async plan(request: ApplyConfigurationRequest, actor: Actor): Promise<Plan> {
    const { configuration = create(ConfigurationSchema) } = request;
    const draft = new PlanDraft(this.owners, request, actor);
    const server = await draft.planServer(configuration);
    const sites = await draft.planSites(configuration.sites);
    const plan = [...server, sites];
    for (const [index, content] of configuration.sites.entries()) {
      plan.push(...(await draft.planContent(content, index, sites)));
    }

    const violations = [...this.clashesAmong(sites.entries), ...draft.violations];
    if (violations.length === 0) return plan;
    const count = violations.length === 1 ? 'a mistake' : `${violations.length} mistakes`;
    throw new QuaysideError('invalid', `The configuration has ${count}; nothing was changed`, { violations });
  }

  /** A dry run compares a site with those that are stored, but not with the others in the configuration. */
  private clashesAmong(entries: Entry[]): Violation[] {
    return entries.flatMap(({ at, result }, index) =>
      entries
        .slice(0, index)
        .map((earlier) => earlier.result as Site)
        .filter(({ name }) => name !== (result as Site).name)
        .flatMap((earlier) => this.policy.clashes(result as Site, earlier))
        .map(({ field, message }) => ({ field: joinPath(at, field), message })),
    );
  }
}
