import { create } from '@bufbuild/protobuf';
import * as api from '@quayside/contracts/admin/v1/sites';
import { SiteCopyService } from '@quayside/contracts/auth/v1/site_copies';
import type { Actor } from '@quayside/contracts/events/v1/event';
import { FolderSchema } from '@quayside/contracts/vfs/v1/folders';
import { Database, type Transaction } from '@quayside/database';
import { messageOf, QuaysideError } from '@quayside/errors';
import { Outbox } from '@quayside/events';
import type { Client } from '@quayside/rpc';
import { Peers, RpcController, type CallContext, type Reply } from '@quayside/service';
import { kindNamed } from '../resources/kind.catalogue.ts';
import { Owners } from '../resources/owners.client.ts';
import { ServerSettingsStore } from '../server/server-settings.service.ts';
import { SiteRemoval } from './site-removal.service.ts';
import { shown } from './site.defaults.ts';
import { Sites } from './sites.service.ts';

const TELLING_LIMIT_MS = 3000;
const STOCK_FOLDERS = ['/Usr', '/Bin', '/Incoming', '/Pub'];
const ROOT_FIELDS = ['root'];

@RpcController(api.SiteService)
export class SitesController {
  private readonly copies: Client<typeof SiteCopyService>;

  constructor(
    private readonly sites: Sites,
    private readonly server: ServerSettingsStore,
    private readonly removal: SiteRemoval,
    private readonly owners: Owners,
    private readonly database: Database,
    private readonly outbox: Outbox,
    peers: Peers,
  ) {
    this.copies = peers.client(SiteCopyService);
  }

  async listSites(request: api.ListSitesRequest): Reply<typeof api.ListSitesResponseSchema> {
    const [{ items, nextPageToken }, server] = await Promise.all([this.sites.store.list(request), this.server.get()]);
    return { sites: items.map((site) => shown(site, server)), nextPageToken };
  }

  async getSite({ name }: api.GetSiteRequest): Reply<typeof api.GetSiteResponseSchema> {
    return { site: shown(await this.sites.store.get({}, name), await this.server.get()) };
  }

  async createSite(
    { site, dryRun, stockFolders }: api.CreateSiteRequest,
    { actor }: CallContext,
  ): Reply<typeof api.CreateSiteResponseSchema> {
    const made = await this.sites.store.create({ dryRun }, site, actor);
    if (stockFolders && !dryRun) {
      await this.makeStockFolders(made.name, actor).catch((cause: unknown) => {
        throw new QuaysideError('unavailable', `The site was added, but not its folders. ${messageOf(cause)}`, {
          cause,
        });
      });
    }
    return { site: shown(made, await this.server.get()) };
  }

  async updateSite(
    { site, force, ...update }: api.UpdateSiteRequest,
    { actor }: CallContext,
  ): Reply<typeof api.UpdateSiteResponseSchema> {
    const trial = await this.sites.store.update({ ...update, dryRun: true }, site, actor);
    const { name } = trial.resource;
    const movesRoot = trial.changedFields.some((field) => ROOT_FIELDS.includes(field));
    const losses = movesRoot ? await this.removal.lossesOf(name, { rootOnly: true }) : [];
    if (losses.length > 0 && !force) {
      const advice = 'Move the whole folder first, with its .quayside, or use "quayside sites update --force"';
      throw new QuaysideError('conflict', `The old root would keep ${losses.join(' and ')}. ${advice}`);
    }
    const { resource, changedFields } = update.dryRun
      ? trial
      : await this.abandoning(name, losses, actor, (within) =>
          this.sites.store.update({ ...update, within }, site, actor),
        );
    if (!update.dryRun && changedFields.length > 0) await this.tellAuth(name);
    return { site: shown(resource, await this.server.get()), changedFields };
  }

  async deleteSite(
    { name, dryRun, force }: api.DeleteSiteRequest,
    { actor }: CallContext,
  ): Reply<typeof api.DeleteSiteResponseSchema> {
    await this.sites.store.delete({ dryRun: true }, name, actor);
    const losses = await this.removal.lossesOf(name, { rootOnly: false });
    if (losses.length > 0 && !force) {
      throw new QuaysideError(
        'conflict',
        `Removing the site would lose ${losses.join(' and ')}. To do so, use "force"`,
      );
    }
    if (dryRun) return {};
    await this.abandoning(name, losses, actor, (within) => this.sites.store.delete({ dryRun, within }, name, actor));
    await this.removal.clear(name).catch((cause: unknown) => {
      const message = `The site is removed; what a service still holds goes when that is back. ${messageOf(cause)}`;
      throw new QuaysideError('unavailable', message, { cause });
    });
    return {};
  }

  /** Commits a change together with the record of what it leaves behind. */
  private abandoning<Result>(
    site: string,
    losses: string[],
    actor: Actor,
    change: (tx: Transaction) => Promise<Result>,
  ): Promise<Result> {
    return this.database.transaction(async (tx) => {
      const message = `Left behind: ${losses.join(', ')}`;
      if (losses.length > 0) await this.outbox.add(tx, { type: 'site.workAbandoned', site, actor, message });
      return change(tx);
    });
  }

  private async makeStockFolders(site: string, actor: Actor): Promise<void> {
    for (const path of STOCK_FOLDERS) {
      await this.owners.create(kindNamed('folders'), { site, actor }, create(FolderSchema, { path }));
    }
  }

  /** So that the very next sign-in goes by the change. If this fails, the auth service finds it at its next poll. */
  private async tellAuth(site: string): Promise<void> {
    await this.copies.refreshSiteCopy({ site }, { timeoutMs: TELLING_LIMIT_MS }).catch(() => undefined);
  }
}
