import {
  SiteService,
  type CreateSiteRequest,
  type CreateSiteResponseSchema,
  type GetSiteRequest,
  type GetSiteResponseSchema,
  type ListSitesRequest,
  type ListSitesResponseSchema,
  type UpdateSiteRequest,
  type UpdateSiteResponseSchema,
} from '@quayside/contracts/admin/v1/sites';
import { RpcController, type CallContext, type Reply } from '@quayside/service';
import { withDefaults } from './site.defaults.ts';
import { Sites } from './sites.service.ts';

@RpcController(SiteService)
export class SitesController {
  constructor(private readonly sites: Sites) {}

  async listSites(request: ListSitesRequest): Reply<typeof ListSitesResponseSchema> {
    const { items, nextPageToken } = await this.sites.store.list(request);
    return { sites: items.map(withDefaults), nextPageToken };
  }

  async getSite({ name }: GetSiteRequest): Reply<typeof GetSiteResponseSchema> {
    return { site: await this.sites.get(name) };
  }

  async createSite(
    { site, dryRun }: CreateSiteRequest,
    { actor }: CallContext,
  ): Reply<typeof CreateSiteResponseSchema> {
    return { site: withDefaults(await this.sites.store.create({ dryRun }, site, actor)) };
  }

  async updateSite(
    { site, ...update }: UpdateSiteRequest,
    { actor }: CallContext,
  ): Reply<typeof UpdateSiteResponseSchema> {
    const { resource, changedFields } = await this.sites.store.update(update, site, actor);
    return { site: withDefaults(resource), changedFields };
  }
}
