import { Injectable } from '@nestjs/common';
import { SiteService } from '@quayside/contracts/admin/v1/sites';
import { QuaysideError } from '@quayside/errors';
import { AddressBook, type Address, type Client } from '@quayside/rpc';
import { Identity, Peers, Settings } from '@quayside/service';
import type { Dialler } from '@quayside/transfer';
import { connectThroughEdge, edgesOf } from '@quayside/tunnel';

/** Connections that leave through a site's edges. With no edge to be had they fail, and never leave directly. */
@Injectable()
export class EdgeDialler {
  private readonly sites: Client<typeof SiteService>;
  private readonly common: readonly Address[];

  constructor(
    private readonly identity: Identity,
    settings: Settings,
    peers: Peers,
  ) {
    this.sites = peers.client(SiteService);
    this.common = settings.addresses('EDGES');
  }

  of(name: string): Dialler {
    return async (host, port, signal) => {
      const { site } = await this.sites.getSite({ name }, { signal });
      const edges = site ? edgesOf(site, this.common) : [];
      if (edges.length === 0) {
        const advice = 'set QUAYSIDE_EDGES or edge.addresses, or switch throughEdge off';
        throw new QuaysideError('invalid', `The site "${name}" has no edge to connect through; ${advice}`);
      }
      const addresses = await new AddressBook(edges).resolve();
      return connectThroughEdge(addresses, this.identity.towardsEdges(), { host, port }, signal);
    };
  }
}
