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
import { SiteCopyService } from '@quayside/contracts/auth/v1/site_copies';
import type { Client } from '@quayside/rpc';
import { Peers, RpcController, type CallContext, type Reply } from '@quayside/service';
import { withDefaults } from './site.defaults.ts';
import { Sites } from './sites.service.ts';

const TELLING_LIMIT_MS = 3000;

@RpcController(SiteService)
export class SitesController {
  private readonly copies: Client<typeof SiteCopyService>;

  constructor(
    private readonly sites: Sites,
    peers: Peers,
  ) {
    this.copies = peers.client(SiteCopyService);
  }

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
    if (!update.dryRun && changedFields.length > 0) await this.tellAuth(resource.name);
    return { site: withDefaults(resource), changedFields };
  }

  /** So that the very next sign-in goes by the change. If this fails, the auth service finds it at its next poll. */
  private async tellAuth(site: string): Promise<void> {
    await this.copies.refreshSiteCopy({ site }, { timeoutMs: TELLING_LIMIT_MS }).catch(() => undefined);
  }
}
