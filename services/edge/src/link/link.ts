import type { Socket } from 'node:net';
import type { MessageInitShape } from '@bufbuild/protobuf';
import type { Arrival, FromEdgeSchema, Route, Routes } from '@quayside/contracts/edge/v1/link';
import { Bans, IpList } from '@quayside/ip-rules';
import type { Addresses } from '@quayside/proxy-protocol';
import type { Tokens } from './tokens.ts';
import { TunnelPool } from './tunnel-pool.ts';

export type Send = (kind: NonNullable<MessageInitShape<typeof FromEdgeSchema>['kind']>) => void;

/** A process of the inside that is linked to this edge, and what it has pushed. */
export class Link {
  node = '';
  isDraining = false;
  /** By port, before the offset. */
  routes: ReadonlyMap<number, Route> = new Map();
  /** The clients that it has, or is being offered. */
  load = 0;
  /** Whether the last client that it was offered waited in vain. */
  isSlow = false;
  private rules = new Map<string, { list: IpList; bans: Bans }>();
  private readonly pool: TunnelPool;

  constructor(
    readonly service: string,
    readonly send: Send,
    tokens: Tokens,
  ) {
    this.pool = new TunnelPool(tokens, (value) => send({ case: 'tunnelWanted', value }));
  }

  update({ node, draining, routes, rules }: Routes): void {
    this.rules = new Map(
      rules.map((each) => [each.site, { list: new IpList(each.ipAccess), bans: new Bans(each.bans) }]),
    );
    this.routes = new Map(routes.map((route) => [route.port, route]));
    [this.node, this.isDraining] = [node, draining];
    this.pool.refill();
  }

  allows(site: string, address: string): boolean {
    const rules = this.rules.get(site);
    return rules?.list.decide(address, rules.bans).allowed ?? true;
  }

  /** The tunnel on which the process has taken the client. Nothing, if it has not. */
  async offer(target: Arrival['target'], addresses: Addresses, patienceMs: number): Promise<Socket | undefined> {
    const deadline = performance.now() + patienceMs;
    const tunnel = await this.pool.take(patienceMs);
    if (tunnel) this.send({ case: 'arrival', value: { tunnel: tunnel.token, target, ...addresses } });
    const timer = setTimeout(() => tunnel?.socket.destroy(), deadline - performance.now());
    const isTaken = await tunnel?.taken;
    clearTimeout(timer);
    this.isSlow = !isTaken;
    if (isTaken) return tunnel?.socket;
    tunnel?.socket.destroy();
    return undefined;
  }

  close(): void {
    this.routes = new Map();
    this.pool.close();
  }
}
