import { isDeepStrictEqual } from 'node:util';
import { Injectable } from '@nestjs/common';
import type { Site } from '@quayside/contracts/admin/v1/sites';
import { HostKeyService } from '@quayside/contracts/keys/v1/host_keys';
import type { Client } from '@quayside/rpc';
import { Logger, Peers } from '@quayside/service';
import { type ServerOptions, SshServer } from '@quayside/ssh';
import { namesIn } from '@quayside/ssh/algorithms';
import type { Offer } from '../listeners/protocol.ts';

/** Each site's SSH server, made anew when its settings or its host keys change. */
@Injectable()
export class SshServers {
  private readonly hostKeys: Client<typeof HostKeyService>;
  private readonly bySite = new Map<string, { options: ServerOptions; server: SshServer }>();

  constructor(
    private readonly logger: Logger,
    peers: Peers,
  ) {
    this.hostKeys = peers.client(HostKeyService);
  }

  async of({ site, server: { fips } }: Offer, signal: AbortSignal): Promise<SshServer> {
    const options = { ...optionsOf(site, await this.hostKeysOf(site.name, signal)), fips: fips?.ssh };
    const known = this.bySite.get(site.name);
    if (known && isDeepStrictEqual(known.options, options)) return known.server;
    const server = await SshServer.create(options);
    this.bySite.set(site.name, { options, server });
    return server;
  }

  /** While the keys service is away, the last keys serve, so that other changes still take effect. */
  private async hostKeysOf(site: string, signal: AbortSignal): Promise<readonly string[]> {
    try {
      return (await this.hostKeys.useHostKeys({ site }, { signal })).privateKeys;
    } catch (error) {
      const last = this.bySite.get(site)?.options.hostKeys;
      if (!last || signal.aborted) throw error;
      this.logger.warn('The host keys could not be read again, so the last ones stay in use', { site, error });
      return last;
    }
  }
}

function optionsOf({ sshOptions: ssh, banner }: Site, hostKeys: readonly string[]): ServerOptions {
  const [ciphers, macs, keyExchanges] = [ssh?.ciphers, ssh?.macs, ssh?.keyExchanges].map((list) =>
    list === undefined ? undefined : namesIn(list),
  );
  return {
    hostKeys,
    ciphers,
    macs,
    keyExchanges,
    softwareVersion: ssh?.softwareVersion,
    comment: ssh?.comment,
    banner,
  };
}
