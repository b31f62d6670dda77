import type { ApplyConfigurationRequest } from '@quayside/contracts/admin/v1/configuration';
import { Permission } from '@quayside/contracts/api/v1/options';
import type { Authority } from '../access/authority.ts';
import type { Authorizer } from '../access/authorizer.service.ts';
import { SERVER_KINDS } from '../resources/kind.catalogue.ts';
import type { Owners } from '../resources/owners.client.ts';

/**
 * The owners, for planning one administrator's configuration. It may name only their own sites, and each change that
 * is tried is checked as if they had asked for it alone. A plan holds no change that has not been tried.
 */
export async function checkedOwners(
  owners: Owners,
  authorizer: Authorizer,
  authority: Authority,
  { configuration, cleared }: ApplyConfigurationRequest,
): Promise<Owners> {
  if (authority.runsServer) return owners;
  const namesServer =
    configuration?.server !== undefined ||
    SERVER_KINDS.some((kind) => configuration && kind.listIn(configuration).length > 0) ||
    cleared.some((path) => !/^configuration\.sites($|\[)/.test(path));
  if (namesServer) await authorizer.deny(authority, 'apply what belongs to the whole server', Permission.SERVER);
  for (const { site: { name = '' } = {} } of configuration?.sites ?? []) {
    if (!authority.holds(Permission.SITE, { site: name })) {
      await authorizer.deny(authority, 'apply a configuration', Permission.SITE, `in the site "${name}"`);
    }
  }
  return owners.checkedBy(async (method, request) => {
    if ('dryRun' in method.input.field) await authorizer.checkPart(authority, method, request);
  });
}
