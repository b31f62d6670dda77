import * as api from '@quayside/contracts/auth/v1/sign_in';
import { Database } from '@quayside/database';
import { foldName } from '@quayside/resources';
import { RpcController, type Reply } from '@quayside/service';
import { Any, type FindOperator } from 'typeorm';
import { GroupRow } from '../groups/group.entity.ts';
import { Groups } from '../groups/groups.service.ts';
import { SiteCopies } from '../sites/site-copies.service.ts';
import { UserRow } from '../users/user.entity.ts';
import { Users } from '../users/users.service.ts';
import { isUuid } from '../uuid.ts';
import { Principals } from './principals.service.ts';

@RpcController(api.PrincipalService)
export class PrincipalsController {
  constructor(
    private readonly principals: Principals,
    private readonly users: Users,
    private readonly groups: Groups,
    private readonly sites: SiteCopies,
    private readonly database: Database,
  ) {}

  async getPrincipal({ site, userId }: api.GetPrincipalRequest): Reply<typeof api.GetPrincipalResponseSchema> {
    return { principal: await this.principals.withId(site, userId) };
  }

  async resolveNames(request: api.ResolveNamesRequest): Reply<typeof api.ResolveNamesResponseSchema> {
    await this.sites.ensureStored(request.site);
    return this.database.use(async (manager) => {
      const users = await manager.findBy(UserRow, matching(request.site, request.users));
      const groups = await manager.findBy(GroupRow, matching(request.site, request.groups));
      return {
        users: users.map((row) => ({ id: row.id, name: this.users.store.specOf(row).login })),
        groups: groups.map((row) => ({ id: row.id, name: this.groups.store.specOf(row).name })),
      };
    });
  }
}

function matching(
  site: string,
  wanted: api.Named[],
): { site: string; id?: FindOperator<string>; key?: FindOperator<string> }[] {
  return [
    { site, id: Any(wanted.map(({ id }) => id).filter(isUuid)) },
    { site, key: Any(wanted.filter(({ id }) => id === '').map(({ name }) => foldName(name))) },
  ];
}
