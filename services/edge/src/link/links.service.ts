import { Injectable } from '@nestjs/common';
import type { Route } from '@quayside/contracts/edge/v1/link';
import { Metrics } from '@quayside/service';
import type { Gauge } from 'prom-client';
import type { Link } from './link.ts';

/** The links that are up. */
@Injectable()
export class Links {
  /** The one that has waited longest for a client comes first. */
  readonly all = new Set<Link>();
  private readonly gauge: Gauge<'service'>;

  constructor(metrics: Metrics) {
    this.gauge = metrics.gauge('edge_links', 'Processes of the inside that are linked', ['service']);
    this.gauge.set({ service: 'gateway' }, 0);
  }

  add(link: Link): void {
    this.all.add(link);
    this.gauge.inc({ service: link.service });
  }

  remove(link: Link): void {
    if (this.all.delete(link)) this.gauge.dec({ service: link.service });
  }

  /** By port, what the links that take clients want served. They differ only while a change spreads. */
  routes(): Map<number, Route> {
    return new Map([...this.all].flatMap((link) => (link.isDraining ? [] : [...link.routes])));
  }

  /** The link with the fewest clients. One that left a client waiting is the last choice, until it is heard from. */
  choose({ port, site }: Route, tried: ReadonlySet<Link>): Link | undefined {
    const rank = (link: Link): number => Number(tried.has(link)) + Number(link.isSlow);
    const [chosen] = [...this.all]
      .filter((link) => !link.isDraining && link.routes.get(port)?.site === site)
      .toSorted((a, b) => rank(a) - rank(b) || a.load - b.load);
    if (chosen && this.all.delete(chosen)) this.all.add(chosen);
    return chosen;
  }
}
