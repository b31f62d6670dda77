import type { MessageInitShape } from '@bufbuild/protobuf';
import { timestampFromMs } from '@bufbuild/protobuf/wkt';
import { EdgeLinkState, type EdgeLinkSchema } from '@quayside/contracts/admin/v1/edge';
import * as api from '@quayside/contracts/gateway/v1/edge_links';
import { formatAddress } from '@quayside/rpc';
import { RpcController, Settings, type Reply } from '@quayside/service';
import type { EdgeLink } from '@quayside/tunnel';
import { Edges } from './edges.service.ts';

type Description = MessageInitShape<typeof EdgeLinkSchema>;

@RpcController(api.OwnEdgeLinkService)
export class EdgeLinksController {
  constructor(
    private readonly edges: Edges,
    private readonly settings: Settings,
  ) {}

  async listOwnEdgeLinks({ site }: api.ListOwnEdgeLinksRequest): Reply<typeof api.ListOwnEdgeLinksResponseSchema> {
    const { all, unresolved } = this.edges.links;
    const links = [
      ...all
        .filter(({ offering }) => offering.routes.some((route) => route.site === site))
        .map((link) => this.describe(link, site)),
      ...unresolved
        .filter(({ routes }) => routes.some((route) => route.site === site))
        .map(({ name }) => this.describeUnknown(name)),
    ];
    return { links: [...new Map(links.map((link) => [link.address, link])).values()] };
  }

  private describe(link: EdgeLink, site: string): Description {
    const { address, offering } = link;
    const { edge, since, problem } = link.state;
    const isDraining = offering.draining || edge?.draining;
    return {
      node: this.settings.nodeName,
      address: formatAddress(address),
      edge: edge?.node,
      state: edge ? (isDraining ? EdgeLinkState.DRAINING : EdgeLinkState.CONNECTED) : EdgeLinkState.DISCONNECTED,
      since: timestampFromMs(since),
      problems: problem ? [problem] : this.edges.problemsOf(site, [link]),
    };
  }

  private describeUnknown(address: string): Description {
    const problems = ['the name stands for no address that may be dialled'];
    return { node: this.settings.nodeName, address, state: EdgeLinkState.DISCONNECTED, problems };
  }
}
