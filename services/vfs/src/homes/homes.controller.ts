import { create } from '@bufbuild/protobuf';
import { ActorSchema } from '@quayside/contracts/events/v1/event';
import * as api from '@quayside/contracts/vfs/v1/homes';
import { Database } from '@quayside/database';
import { hasCode } from '@quayside/errors';
import { RpcController, type Reply } from '@quayside/service';
import { folderPath } from '../folders/folder-path.ts';
import { FolderRemovalService } from '../folders/folder-removal.service.ts';
import { COUNT_LIFETIME_MS } from '../quotas/quotas.service.ts';
import { ledgerOf } from '../quotas/reservations.repository.ts';
import { UsageService } from '../quotas/usage.service.ts';
import { SitesService } from '../sites/sites.service.ts';
import { Standings } from '../views/standings.service.ts';

@RpcController(api.HomeService)
export class HomesController {
  constructor(
    private readonly sites: SitesService,
    private readonly standings: Standings,
    private readonly usage: UsageService,
    private readonly removals: FolderRemovalService,
    private readonly database: Database,
  ) {}

  async getUsage({ site, login }: api.GetUsageRequest): Reply<typeof api.GetUsageResponseSchema> {
    return { usage: await this.usageOf(site, login, COUNT_LIFETIME_MS) };
  }

  async recountUsage({ site, login }: api.RecountUsageRequest): Reply<typeof api.RecountUsageResponseSchema> {
    return { usage: await this.usageOf(site, login, 0) };
  }

  async deleteHome({
    site,
    path,
    actor = create(ActorSchema),
  }: api.DeleteHomeRequest): Reply<typeof api.DeleteHomeResponseSchema> {
    await this.removals.remove(site, folderPath('path', path), true, actor).catch((error: unknown) => {
      if (!hasCode(error, 'notFound')) throw error;
    });
    return {};
  }

  private async usageOf(site: string, login: string, maxAgeMs: number): Promise<api.Usage> {
    const tree = await this.sites.currentTreeOf(site);
    const { home, quota } = await this.standings.of(tree, await this.standings.principalNamed(site, login));
    await this.usage.count(tree, home, maxAgeMs);
    await this.usage.checkReservations(tree, home);
    const { used, reservations } = await this.database.use((db) => ledgerOf(db, site, home));
    const unfinished = reservations.reduce((sum, { needed }) => sum + needed, 0);
    return create(api.UsageSchema, {
      home,
      quota: quota?.bytes,
      fileBytes: BigInt(used),
      unfinishedBytes: BigInt(unfinished),
      usedKilobytes: BigInt(Math.ceil((used + unfinished) / 1024)),
    });
  }
}
