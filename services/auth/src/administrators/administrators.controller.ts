import * as api from '@quayside/contracts/auth/v1/administrators';
import { RpcController, type CallContext, type Reply } from '@quayside/service';
import { AdministratorLockout } from './administrator-lockout.service.ts';
import { AdministratorSignIn } from './administrator-sign-in.service.ts';
import { Administrators } from './administrators.service.ts';

@RpcController(api.AdministratorService)
export class AdministratorsController {
  constructor(
    private readonly administrators: Administrators,
    private readonly signIn: AdministratorSignIn,
    private readonly lockout: AdministratorLockout,
  ) {}

  async listAdministrators(request: api.ListAdministratorsRequest): Reply<typeof api.ListAdministratorsResponseSchema> {
    const { items, nextPageToken } = await this.administrators.store.list(request);
    return { administrators: items, nextPageToken };
  }

  async getAdministrator(request: api.GetAdministratorRequest): Reply<typeof api.GetAdministratorResponseSchema> {
    return { administrator: await this.administrators.store.get({}, request.login) };
  }

  async createAdministrator(
    request: api.CreateAdministratorRequest,
    { actor }: CallContext,
  ): Reply<typeof api.CreateAdministratorResponseSchema> {
    return { administrator: await this.administrators.store.create(request, request.administrator, actor) };
  }

  async updateAdministrator(
    request: api.UpdateAdministratorRequest,
    { actor }: CallContext,
  ): Reply<typeof api.UpdateAdministratorResponseSchema> {
    const { resource, changedFields } = await this.administrators.store.update(request, request.administrator, actor);
    return { administrator: resource, changedFields };
  }

  async deleteAdministrator(
    request: api.DeleteAdministratorRequest,
    { actor }: CallContext,
  ): Reply<typeof api.DeleteAdministratorResponseSchema> {
    await this.administrators.store.delete(request, request.login, actor);
    return {};
  }

  async unlockAdministrator(
    { login }: api.UnlockAdministratorRequest,
    { actor }: CallContext,
  ): Reply<typeof api.UnlockAdministratorResponseSchema> {
    await this.lockout.unlock(login, actor);
    return {};
  }

  authenticate(request: api.AuthenticateRequest): Reply<typeof api.AuthenticateResponseSchema> {
    return this.signIn.authenticate(request);
  }
}
