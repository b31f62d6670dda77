import * as api from '@quayside/contracts/auth/v1/users';
import { Database } from '@quayside/database';
import { RpcController, type CallContext, type Reply } from '@quayside/service';
import { SiteCopies } from '../sites/site-copies.service.ts';
import { Users } from './users.service.ts';

@RpcController(api.UserService)
export class UsersController {
  constructor(
    private readonly users: Users,
    private readonly sites: SiteCopies,
    private readonly database: Database,
  ) {}

  async listUsers(request: api.ListUsersRequest): Reply<typeof api.ListUsersResponseSchema> {
    const { items, nextPageToken } = await this.users.store.list(request);
    return { users: items, nextPageToken };
  }

  async getUser(request: api.GetUserRequest): Reply<typeof api.GetUserResponseSchema> {
    return { user: await this.users.store.get(request, request.login) };
  }

  async createUser(request: api.CreateUserRequest, { actor }: CallContext): Reply<typeof api.CreateUserResponseSchema> {
    await this.sites.ensure(request);
    return { user: await this.users.store.create(request, request.user, actor) };
  }

  async updateUser(request: api.UpdateUserRequest, { actor }: CallContext): Reply<typeof api.UpdateUserResponseSchema> {
    const { resource, changedFields } = await this.users.store.update(request, request.user, actor);
    return { user: resource, changedFields };
  }

  async deleteUser(request: api.DeleteUserRequest, { actor }: CallContext): Reply<typeof api.DeleteUserResponseSchema> {
    await this.users.store.delete(request, request.login, actor);
    return {};
  }

  async getUserSettings({ site, login }: api.GetUserSettingsRequest): Reply<typeof api.GetUserSettingsResponseSchema> {
    const row = await this.database.use((manager) => this.users.store.require(manager, site, login));
    return this.users.effectiveSettings(row);
  }
}
