import * as api from '@quayside/contracts/keys/v1/pgp_keys';
import { RpcController, type CallContext, type Reply } from '@quayside/service';
import { PgpKeys } from './pgp-keys.service.ts';

@RpcController(api.PgpKeyService)
export class PgpKeysController {
  constructor(private readonly pgpKeys: PgpKeys) {}

  async listPgpKeys(request: api.ListPgpKeysRequest): Reply<typeof api.ListPgpKeysResponseSchema> {
    const { items, nextPageToken } = await this.pgpKeys.store.list(request);
    return { pgpKeys: items, nextPageToken };
  }

  async getPgpKey(request: api.GetPgpKeyRequest): Reply<typeof api.GetPgpKeyResponseSchema> {
    return { pgpKey: await this.pgpKeys.store.get(request, request.name) };
  }

  async createPgpKey(
    request: api.CreatePgpKeyRequest,
    { actor }: CallContext,
  ): Reply<typeof api.CreatePgpKeyResponseSchema> {
    return { pgpKey: await this.pgpKeys.store.create(request, request.pgpKey, actor) };
  }

  async updatePgpKey(
    request: api.UpdatePgpKeyRequest,
    { actor }: CallContext,
  ): Reply<typeof api.UpdatePgpKeyResponseSchema> {
    const { resource, changedFields } = await this.pgpKeys.store.update(request, request.pgpKey, actor);
    return { pgpKey: resource, changedFields };
  }

  async deletePgpKey(
    request: api.DeletePgpKeyRequest,
    { actor }: CallContext,
  ): Reply<typeof api.DeletePgpKeyResponseSchema> {
    await this.pgpKeys.store.delete(request, request.name, actor);
    return {};
  }

  usePgpKey({ site, name }: api.UsePgpKeyRequest): Reply<typeof api.UsePgpKeyResponseSchema> {
    return this.pgpKeys.use(site, name);
  }
}
