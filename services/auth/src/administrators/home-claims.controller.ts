import { create } from '@bufbuild/protobuf';
import * as api from '@quayside/contracts/auth/v1/home_claims';
import { UserSchema } from '@quayside/contracts/auth/v1/users';
import { Database, type Transaction } from '@quayside/database';
import { absolutePath } from '@quayside/filesystem';
import { RpcController, type Reply } from '@quayside/service';
import { inheritedSettings, readParents, settingsOf } from '../settings/lineage.ts';
import { Templates } from '../templates/templates.service.ts';
import { holds, holdsOthersHome, homeOf } from '../users/homes.ts';
import { Users } from '../users/users.service.ts';

@RpcController(api.HomeClaimService)
export class HomeClaimsController {
  constructor(
    private readonly users: Users,
    private readonly templates: Templates,
    private readonly database: Database,
  ) {}

  tryHome({ site, login, isNew, template }: api.TryHomeRequest): Reply<typeof api.TryHomeResponseSchema> {
    return this.database.use(async (manager) => {
      if (isNew) await this.users.store.requireFree(manager, site, login);
      const row = isNew ? undefined : await this.users.store.require(manager, site, login);
      const user = row ? this.users.store.specOf(row) : create(UserSchema, { login });
      const { id: templateId } = await this.templates.store.require(manager, site, template);
      const settings = await inheritedSettings(manager, site, templateId, user.settings);
      const home = absolutePath(homeOf(user, settings));
      const isShared = homeOf(user, settings) === homeOf({ ...user, login: '' }, settings);
      if (isShared || (row && home === absolutePath(homeOf(user, await settingsOf(manager, row))))) return {};
      const isClaimed =
        (await patternsIn(manager, site)).some((pattern) => holds(home, pattern)) ||
        (await holdsOthersHome(manager, site, home, row?.id));
      return { home, isClaimed };
    });
  }
}

/** Where each template would put the home of a user who is yet to come. */
async function patternsIn(manager: Transaction, site: string): Promise<string[]> {
  const rows = await manager.query<{ id: string }[]>('SELECT id FROM templates WHERE site = $1', [site]);
  const ids = rows.map(({ id }) => id);
  const lineageOf = await readParents(manager, site, ids);
  return ids.map((id) => lineageOf(id, undefined).settings().homeFolder ?? '');
}
