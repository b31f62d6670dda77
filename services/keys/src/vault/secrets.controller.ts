import * as api from '@quayside/contracts/keys/v1/secrets';
import { RpcController, type CallContext, type Reply } from '@quayside/service';
import { Vault } from './vault.service.ts';

@RpcController(api.SecretService)
export class SecretsController {
  constructor(private readonly vault: Vault) {}

  async seal({ context, plaintext }: api.SealRequest, { caller }: CallContext): Reply<typeof api.SealResponseSchema> {
    return { sealed: this.vault.seal(['secret', caller, context], plaintext) };
  }

  async open({ context, sealed }: api.OpenRequest, { caller }: CallContext): Reply<typeof api.OpenResponseSchema> {
    return { plaintext: await this.vault.open(['secret', caller, context], sealed) };
  }
}
