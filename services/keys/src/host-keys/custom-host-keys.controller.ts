import * as api from '@quayside/contracts/keys/v1/custom_host_keys';
import { RpcController, type CallContext, type Reply } from '@quayside/service';
import { CustomHostKeys } from './custom-host-keys.service.ts';

@RpcController(api.CustomHostKeyService)
export class CustomHostKeysController {
  constructor(private readonly custom: CustomHostKeys) {}

  async listCustomHostKeys(request: api.ListCustomHostKeysRequest): Reply<typeof api.ListCustomHostKeysResponseSchema> {
    const { items, nextPageToken } = await this.custom.store.list(request);
    return { customHostKeys: items, nextPageToken };
  }

  async getCustomHostKey(request: api.GetCustomHostKeyRequest): Reply<typeof api.GetCustomHostKeyResponseSchema> {
    return { customHostKey: await this.custom.store.get(request, request.name) };
  }

  async createCustomHostKey(
    request: api.CreateCustomHostKeyRequest,
    { actor }: CallContext,
  ): Reply<typeof api.CreateCustomHostKeyResponseSchema> {
    return { customHostKey: await this.custom.store.create(request, request.customHostKey, actor) };
  }

  async updateCustomHostKey(
    request: api.UpdateCustomHostKeyRequest,
    { actor }: CallContext,
  ): Reply<typeof api.UpdateCustomHostKeyResponseSchema> {
    const { resource, changedFields } = await this.custom.store.update(request, request.customHostKey, actor);
    return { customHostKey: resource, changedFields };
  }

  async deleteCustomHostKey(
    request: api.DeleteCustomHostKeyRequest,
    { actor }: CallContext,
  ): Reply<typeof api.DeleteCustomHostKeyResponseSchema> {
    await this.custom.store.delete(request, request.name, actor);
    return {};
  }
}
