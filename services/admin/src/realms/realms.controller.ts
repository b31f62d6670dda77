import * as api from '@quayside/contracts/admin/v1/realms';
import { Database } from '@quayside/database';
import { RpcController, type Reply } from '@quayside/service';
import { ServerSettingsStore } from '../server/server-settings.service.ts';
import { Sites } from '../sites/sites.service.ts';
import { RealmSecrets } from './realm-secrets.service.ts';

@RpcController(api.RealmService)
export class RealmsController {
  constructor(
    private readonly sites: Sites,
    private readonly server: ServerSettingsStore,
    private readonly secrets: RealmSecrets,
    private readonly database: Database,
  ) {}

  async getRealm({ site }: api.GetRealmRequest): Reply<typeof api.GetRealmResponseSchema> {
    if (site === '') {
      const row = await this.database.use((manager) => this.server.store.require(manager, '', ''));
      return { realm: await this.secrets.open(row, this.server.store.specOf(row)) };
    }
    const row = await this.database.use((manager) => this.sites.store.require(manager, '', site));
    return { realm: await this.secrets.open(row, this.sites.store.specOf(row)) };
  }
}
