import * as api from '@quayside/contracts/keys/v1/host_keys';
import { RpcController, type Reply } from '@quayside/service';
import { Vault } from '../vault/vault.service.ts';
import { BuiltInHostKeys } from './built-in-host-keys.service.ts';
import { CustomHostKeys } from './custom-host-keys.service.ts';
import { bindingOf, describe, type StoredHostKey } from './host-key.model.ts';

@RpcController(api.HostKeyService)
export class HostKeysController {
  constructor(
    private readonly builtIn: BuiltInHostKeys,
    private readonly custom: CustomHostKeys,
    private readonly vault: Vault,
  ) {}

  async listHostKeys({ site }: api.ListHostKeysRequest): Reply<typeof api.ListHostKeysResponseSchema> {
    return { hostKeys: (await this.offeredBy(site)).map(({ publicKey, name }) => ({ ...describe(publicKey), name })) };
  }

  async useHostKeys({ site }: api.UseHostKeysRequest): Reply<typeof api.UseHostKeysResponseSchema> {
    const rows = await this.offeredBy(site);
    const keys = await Promise.all(rows.map((row) => this.vault.open(bindingOf(row), row.sealedKey)));
    return { privateKeys: keys.map((key) => key.toString()) };
  }

  private async offeredBy(site: string): Promise<(StoredHostKey & { name?: string })[]> {
    const { rows, withBuiltIn } = await this.custom.of(site);
    const builtIn = withBuiltIn ? await this.builtIn.of(site) : [];
    return [
      ...rows.map((row) => Object.assign(row, { name: this.custom.store.specOf(row).name })),
      ...builtIn.filter(({ publicKey }) => !rows.some(({ algorithm }) => publicKey.startsWith(`${algorithm} `))),
    ];
  }
}
