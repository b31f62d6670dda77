import * as api from '@quayside/contracts/auth/v1/auth_managers';
import { QuaysideError } from '@quayside/errors';
import { Outbox } from '@quayside/events';
import { RpcController, type CallContext, type Reply } from '@quayside/service';
import { Refreshes } from '../mirror/refresh.job.ts';
import { Refresher } from '../mirror/refresher.service.ts';
import { SERVER } from '../realms/realms.service.ts';
import { SiteCopies } from '../sites/site-copies.service.ts';
import { Directories } from './directories.service.ts';
import type { Directory } from './directory.ts';
import { tryDirectory } from './trial.ts';

@RpcController(api.AuthManagerService)
export class AuthManagersController {
  constructor(
    private readonly directories: Directories,
    private readonly sites: SiteCopies,
    private readonly refresher: Refresher,
    private readonly refreshes: Refreshes,
    private readonly outbox: Outbox,
  ) {}

  async testAuthManager(
    { site, login, password, secondFactor }: api.TestAuthManagerRequest,
    { actor }: CallContext,
  ): Reply<typeof api.TestAuthManagerResponseSchema> {
    const directory = await (secondFactor ? this.radiusOf(site) : this.directoryOf(site));
    const trial = await tryDirectory(directory, login, password);
    await this.outbox.record({
      type: 'authManager.tested',
      site,
      actor: { ...actor, user: login },
      reason: trial.passed ? 'passed' : 'failed',
      message: trial.steps.at(-1)?.failure,
    });
    return trial;
  }

  async refreshUser({ site, login }: api.RefreshUserRequest): Reply<typeof api.RefreshUserResponseSchema> {
    return { refresh: await this.refresher.one(await this.directoryOf(site), login) };
  }

  async startRefresh(
    { site }: api.StartRefreshRequest,
    { actor }: CallContext,
  ): Reply<typeof api.StartRefreshResponseSchema> {
    const { manager } = await this.directoryOf(site);
    if (!manager.list) throw new QuaysideError('unsupported', 'This auth manager cannot list its users');
    await this.refreshes.request(site, actor);
    return {};
  }

  async getRefresh({ site }: api.GetRefreshRequest): Reply<typeof api.GetRefreshResponseSchema> {
    await this.directoryOf(site);
    return this.refreshes.stateOf(site);
  }

  private async radiusOf(site: string): Promise<Directory> {
    if (site !== SERVER) await this.sites.refresh(site);
    const directory = await this.directories.ofSecondFactor(site);
    if (!directory) throw new QuaysideError('conflict', 'No RADIUS server is set for a second factor');
    return directory;
  }

  private async directoryOf(site: string): Promise<Directory> {
    if (site !== SERVER) await this.sites.refresh(site);
    return this.directories.require(site);
  }
}
