import * as api from '@quayside/contracts/admin/v1/edge';
import { OwnEdgeLinkService } from '@quayside/contracts/gateway/v1/edge_links';
import { createClient } from '@quayside/rpc';
import { Peers, RpcController, type Reply } from '@quayside/service';
import { Sites } from '../sites/sites.service.ts';

const ANSWER_MS = 3000;

@RpcController(api.EdgeService)
export class EdgesController {
  constructor(
    private readonly peers: Peers,
    private readonly sites: Sites,
  ) {}

  async listEdgeLinks({ site }: api.ListEdgeLinksRequest): Reply<typeof api.ListEdgeLinksResponseSchema> {
    await this.sites.get(site);
    const answers = await Promise.allSettled(
      (await this.peers.replicasOf('gateway')).map(({ channel }) =>
        createClient(OwnEdgeLinkService, channel).listOwnEdgeLinks({ site }, { timeoutMs: ANSWER_MS }),
      ),
    );
    const links = answers.flatMap((answer) => (answer.status === 'fulfilled' ? answer.value.links : []));
    return {
      links: links.toSorted((a, b) => a.node.localeCompare(b.node) || a.address.localeCompare(b.address)),
      silentGateways: answers.filter(({ status }) => status === 'rejected').length,
    };
  }
}
