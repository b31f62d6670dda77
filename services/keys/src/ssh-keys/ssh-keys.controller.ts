import * as api from '@quayside/contracts/keys/v1/ssh_keys';
import { RpcController, type CallContext, type Reply } from '@quayside/service';
import { SshKeys } from './ssh-keys.service.ts';

@RpcController(api.SshKeyService)
export class SshKeysController {
  constructor(private readonly sshKeys: SshKeys) {}

  async listSshKeys(request: api.ListSshKeysRequest): Reply<typeof api.ListSshKeysResponseSchema> {
    const { items, nextPageToken } = await this.sshKeys.store.list(request);
    return { sshKeys: items, nextPageToken };
  }

  async getSshKey(request: api.GetSshKeyRequest): Reply<typeof api.GetSshKeyResponseSchema> {
    return { sshKey: await this.sshKeys.store.get({}, request.name) };
  }

  async createSshKey(
    request: api.CreateSshKeyRequest,
    { actor }: CallContext,
  ): Reply<typeof api.CreateSshKeyResponseSchema> {
    return { sshKey: await this.sshKeys.store.create(request, request.sshKey, actor) };
  }

  async updateSshKey(
    request: api.UpdateSshKeyRequest,
    { actor }: CallContext,
  ): Reply<typeof api.UpdateSshKeyResponseSchema> {
    const { resource, changedFields } = await this.sshKeys.store.update(request, request.sshKey, actor);
    return { sshKey: resource, changedFields };
  }

  async deleteSshKey(
    request: api.DeleteSshKeyRequest,
    { actor }: CallContext,
  ): Reply<typeof api.DeleteSshKeyResponseSchema> {
    await this.sshKeys.store.delete(request, request.name, actor);
    return {};
  }

  async renameSshKey(
    { name, newName }: api.RenameSshKeyRequest,
    { actor }: CallContext,
  ): Reply<typeof api.RenameSshKeyResponseSchema> {
    return { sshKey: await this.sshKeys.store.rename({}, name, newName, actor) };
  }
}
