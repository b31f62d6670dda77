import { create } from '@bufbuild/protobuf';
import * as api from '@quayside/contracts/auth/v1/users';
import { HomeService } from '@quayside/contracts/vfs/v1/homes';
import { Database } from '@quayside/database';
import type { Client } from '@quayside/rpc';
import { Peers, RpcController, type CallContext, type Reply } from '@quayside/service';
import { Mails } from '../mail/mails.service.ts';
import { forgiveGuesses } from '../second-factor/code-guesses.service.ts';
import { SiteCopies } from '../sites/site-copies.service.ts';
import { Lockouts } from '../standing/lockouts.service.ts';
import { unsharedHomeOf } from './homes.ts';
import { Users } from './users.service.ts';

const HOME_LIMIT_MS = 10 * 60_000;

@RpcController(api.UserService)
export class UsersController {
  private readonly homes: Client<typeof HomeService>;

  constructor(
    private readonly users: Users,
    private readonly sites: SiteCopies,
    private readonly lockouts: Lockouts,
    private readonly mails: Mails,
    private readonly database: Database,
    peers: Peers,
  ) {
    this.homes = peers.client(HomeService);
  }

  async listUsers(request: api.ListUsersRequest): Reply<typeof api.ListUsersResponseSchema> {
    const { items, nextPageToken } = await this.users.store.list(request);
    return { users: items, nextPageToken };
  }

  async getUser(request: api.GetUserRequest): Reply<typeof api.GetUserResponseSchema> {
    return { user: await this.users.store.get(request, request.login) };
  }

  async createUser(request: api.CreateUserRequest, { actor }: CallContext): Reply<typeof api.CreateUserResponseSchema> {
    await this.sites.ensure(request);
    const { site, dryRun, mailCredentials } = request;
    return this.database.transaction(async (tx) => {
      const user = await this.users.store.create({ site, dryRun, within: tx }, request.user, actor);
      if (mailCredentials && dryRun) await this.mails.checkCredentialMail(tx, site, user.email);
      else if (mailCredentials)
        await this.mails.addCredentials(
          tx,
          await this.users.store.require(tx, site, user.login),
          request.user?.password,
        );
      return { user };
    });
  }

  async updateUser(request: api.UpdateUserRequest, { actor }: CallContext): Reply<typeof api.UpdateUserResponseSchema> {
    const { resource, changedFields } = await this.users.store.update(request, request.user, actor);
    return { user: resource, changedFields };
  }

  async deleteUser(request: api.DeleteUserRequest, { actor }: CallContext): Reply<typeof api.DeleteUserResponseSchema> {
    const { site, login, deleteHome, dryRun } = request;
    if (deleteHome) {
      const path = await this.database.use(async (db) =>
        unsharedHomeOf(db, await this.users.store.require(db, site, login)),
      );
      if (!dryRun) {
        // The user goes last, so that after a failure the same call finishes the job.
        const patch = create(api.UserSchema, { login, settings: { enabled: false } });
        await this.users.store.update({ site, dryRun, ifVersion: 0 }, patch, actor);
        await this.homes.deleteHome({ site, path, actor }, { timeoutMs: HOME_LIMIT_MS });
      }
    }
    await this.users.store.delete(request, login, actor);
    return {};
  }

  async renameUser(
    { site, login, newName }: api.RenameUserRequest,
    { actor }: CallContext,
  ): Reply<typeof api.RenameUserResponseSchema> {
    return { user: await this.users.store.rename({ site }, login, newName, actor) };
  }

  async unlockUser(request: api.UnlockUserRequest, { actor }: CallContext): Reply<typeof api.UnlockUserResponseSchema> {
    return this.users.holding(request, async (tx, row) => {
      await forgiveGuesses(tx, 'users', row.id);
      return { wasLocked: await this.lockouts.unlock(tx, row, actor) };
    });
  }

  async getUserSettings({ site, login }: api.GetUserSettingsRequest): Reply<typeof api.GetUserSettingsResponseSchema> {
    const row = await this.database.use((manager) => this.users.store.require(manager, site, login));
    return this.users.effectiveSettings(row);
  }
}
