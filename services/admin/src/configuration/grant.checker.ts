import type { Administrator } from '@quayside/contracts/auth/v1/administrators';
import type { Actor } from '@quayside/contracts/events/v1/event';
import type { Violation } from '@quayside/errors';
import { ADMINISTRATOR_KIND, kindNamed, SITE_KIND, type Kind } from '../resources/kind.catalogue.ts';
import type { Owners } from '../resources/owners.client.ts';
import type { Plan } from './plan.model.ts';

/** The grants of a configuration that will name no site or template once it is applied. */
export async function danglingGrants(plan: Plan, owners: Owners, actor: Actor): Promise<Violation[]> {
  const willExist = async (kind: Kind, site: string, name: string): Promise<boolean> => {
    const batch = plan.find((each) => each.kind === kind && each.site === site);
    if (!batch) return owners.exists(kind, { site, actor }, name);
    const kept = batch.stored.filter((each) => !batch.pruned.includes(each));
    const names = [...kept, ...batch.entries.map(({ result }) => kind.nameOf(result))];
    return kind.isBuiltIn(name) || names.some((each) => kind.fold(each) === kind.fold(name));
  };
  const violations: Violation[] = [];
  for (const { at, given } of plan.find(({ kind }) => kind === ADMINISTRATOR_KIND)?.entries ?? []) {
    for (const [index, { site, template }] of (given as Administrator).grants.entries()) {
      const field = `${at}.grants[${index}]`;
      if (site !== '' && !(await willExist(SITE_KIND, '', site))) {
        violations.push({ field: `${field}.site`, message: `there is no site "${site}"` });
      } else if (template !== '' && !(await willExist(kindNamed('templates'), site, template))) {
        violations.push({
          field: `${field}.template`,
          message: `there is no template "${template}" in the site "${site}"`,
        });
      }
    }
  }
  return violations;
}
