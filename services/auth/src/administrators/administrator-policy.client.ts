import { create } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { ServerService } from '@quayside/contracts/admin/v1/server';
import { AdministratorPolicySchema, type AdministratorPolicy } from '@quayside/contracts/auth/v1/administrators';
import type { Client } from '@quayside/rpc';
import { Peers } from '@quayside/service';

@Injectable()
export class AdministratorPolicies {
  private readonly server: Client<typeof ServerService>;

  constructor(peers: Peers) {
    this.server = peers.client(ServerService);
  }

  async current(signal?: AbortSignal): Promise<AdministratorPolicy> {
    const { serverSettings } = await this.server.getServerSettings({}, { signal });
    return serverSettings?.administratorPolicy ?? create(AdministratorPolicySchema);
  }
}
