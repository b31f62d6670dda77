import { Injectable } from '@nestjs/common';
import { openListenersOf } from '@quayside/contracts';
import type { Site } from '@quayside/contracts/admin/v1/sites';
import { messageOf } from '@quayside/errors';
import { NodeActivity } from '@quayside/nodes';
import { Drain } from '@quayside/service';
import { Edges } from '../edge/edges.service.ts';
import type { Offer } from './protocol.ts';

/** Knows for each site whether this gateway serves it. */
@Injectable()
export class SiteStates {
  constructor(
    private readonly activity: NodeActivity,
    private readonly edges: Edges,
    private readonly drain: Drain,
  ) {}

  /** `outcomes` are those of opening the `ports`, in the same order. */
  note(
    sites: readonly Site[],
    ports: readonly { offer: Offer }[],
    outcomes: readonly PromiseSettledResult<unknown>[],
  ): void {
    this.activity.keepOnly(sites.map(({ name }) => name));
    for (const site of sites) {
      const { name } = site;
      const own = outcomes.filter((_, index) => ports[index]?.offer.site.name === name);
      const problems = own.flatMap((outcome) => (outcome.status === 'rejected' ? messageOf(outcome.reason) : []));
      const isAtEdges = this.edges.of(site).length > 0 && openListenersOf(site, 'edge').length > 0;
      if (isAtEdges) problems.push(...this.edges.obstaclesOf(name));
      const isOffered = own.length > 0 || isAtEdges;
      const activity = this.activity.of(name);
      if (problems.length > 0) activity.setState('failed', [...new Set(problems)].join('; '));
      else activity.setState(isOffered && !this.drain.isDraining ? 'running' : 'stopped');
    }
  }
}
