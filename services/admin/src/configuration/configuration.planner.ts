import { create } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { joinPath } from '@quayside/contracts';
import { ConfigurationSchema, type ApplyConfigurationRequest } from '@quayside/contracts/admin/v1/configuration';
import type { Site } from '@quayside/contracts/admin/v1/sites';
import { QuaysideError, type Violation } from '@quayside/errors';
import type { Authority } from '../access/authority.ts';
import { Authorizer } from '../access/authorizer.service.ts';
import { ComplianceGuard } from '../compliance/compliance.guard.ts';
import { Owners } from '../resources/owners.client.ts';
import { SitePolicy } from '../sites/site.policy.ts';
import { checkedOwners } from './checked.owners.ts';
import { danglingGrants } from './grant.checker.ts';
import { PlanDraft } from './plan.draft.ts';
import type { Entry, Plan } from './plan.model.ts';

@Injectable()
export class ConfigurationPlanner {
  constructor(
    private readonly owners: Owners,
    private readonly policy: SitePolicy,
    private readonly authorizer: Authorizer,
    private readonly compliance: ComplianceGuard,
  ) {}

  /** Changes nothing. It fails with every mistake that it finds. */
  async plan(request: ApplyConfigurationRequest, authority: Authority): Promise<Plan> {
    const { actor } = authority;
    const { configuration = create(ConfigurationSchema) } = request;
    const draft = new PlanDraft(await checkedOwners(this.owners, this.authorizer, authority, request), request, actor);
    const server = await draft.planServer(configuration);
    const sites = await draft.planSites(configuration.sites);
    const plan = [...server, sites];
    for (const [index, content] of configuration.sites.entries()) {
      plan.push(...(await draft.planContent(content, index, sites)));
    }

    const violations = [
      ...this.clashesAmong(sites.entries),
      ...draft.violations,
      ...(await danglingGrants(plan, this.owners, actor)),
      ...(await this.compliance.violationsIn(
        plan.flatMap(({ site, entries }) => entries.map((entry) => ({ ...entry, site }))),
      )),
    ];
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
