import type { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { messageOf, QuaysideError } from '@quayside/errors';
import type { Address } from '@quayside/rpc';
import { LinkSession, type EdgeReport, type Taker } from './link-session.ts';
import type { EdgeRoute, Inside, Offering } from './offering.ts';
import { connectThroughEdge, type Target } from './outbound.ts';
import { checkedPort, plainText } from './untrusted.ts';

const FIRST_PAUSE_MS = 100;
const LONGEST_PAUSE_MS = 5000;
/** How long a request of an open connection waits for a link that is down. */
const REDIAL_PATIENCE_MS = 10_000;

export interface LinkState {
  /** Set while the link is up. */
  readonly edge?: EdgeReport;
  /** When it last came up or went down, in milliseconds. */
  readonly since: number;
  /** Why it is down, once that is known. */
  readonly problem?: string;
}

export interface PassiveRequest {
  readonly site: string;
  readonly minPort?: number;
  readonly maxPort?: number;
  readonly proxies?: string[];
}

/** The link to one edge, which is dialled again whenever it drops. Its clients' connections do not depend on it. */
export class EdgeLink {
  state: LinkState = { since: Date.now() };
  private readonly closing = new AbortController();
  private session?: LinkSession;
  private lastPush?: unknown;

  constructor(
    readonly address: Address,
    private readonly inside: Inside,
    public offering: Offering,
  ) {
    void this.keepUp();
  }

  offer(offering: Offering): void {
    this.offering = offering;
    this.push();
  }

  close(): void {
    this.closing.abort();
  }

  /** Opens a port of the edge whose connections come to this process. They stay writable after their peer's end. */
  async openPassive(wanted: PassiveRequest, take: Taker): Promise<{ port: number; close(): void }> {
    const session = await this.whenUp();
    let id = 0;
    const close = (): void => {
      if (session.passiveTakers.delete(id)) session.send({ case: 'closePassive', value: id });
    };
    try {
      const { port } = await session.ask((request) => {
        session.passiveTakers.set((id = request), take);
        return { case: 'openPassive', value: { request, ...wanted } };
      });
      return { port: checkedPort(port), close };
    } catch (error) {
      close();
      throw error;
    }
  }

  /** Fails unless that process of the edge still runs. When one dies, its tunnels end as if their clients had finished. */
  async confirmAlive(process: string | undefined): Promise<void> {
    const session = await this.whenUp();
    if (this.state.edge?.process !== process) throw new QuaysideError('unavailable', 'The edge has been restarted');
    await session.ask((request) => ({ case: 'ping', value: request }));
  }

  connect(target: Target, signal?: AbortSignal): Promise<Socket> {
    return connectThroughEdge([this.address], this.inside.credentials(), target, signal);
  }

  private async whenUp(): Promise<LinkSession> {
    const deadline = performance.now() + REDIAL_PATIENCE_MS;
    while (!this.state.edge && !this.closing.signal.aborted && performance.now() < deadline)
      await sleep(FIRST_PAUSE_MS);
    if (this.state.edge && this.session) return this.session;
    throw new QuaysideError('unavailable', 'The link to the edge is down');
  }

  private async keepUp(): Promise<void> {
    const { signal } = this.closing;
    for (let pauseMs = FIRST_PAUSE_MS; !signal.aborted; pauseMs = Math.min(2 * pauseMs, LONGEST_PAUSE_MS)) {
      const cause = await this.runSession(signal).catch((error: unknown) => error);
      const { edge, since } = this.state;
      // An edge that accepts a link only to drop it is not dialled any faster for that.
      if (edge && Date.now() - since > LONGEST_PAUSE_MS) pauseMs = FIRST_PAUSE_MS;
      const problem = signal.aborted ? 'the link is no longer wanted' : plainText(messageOf(cause));
      this.become({ since: edge ? Date.now() : since, problem });
      await sleep(pauseMs * (1 - Math.random() / 2), undefined, { signal }).catch(() => undefined);
    }
  }

  private async runSession(signal: AbortSignal): Promise<never> {
    this.session = new LinkSession(this.address, {
      reported: (edge) => this.become({ edge, since: this.state.edge ? this.state.since : Date.now() }),
      takerOf: (port) => {
        const route = this.offering.draining ? undefined : this.routeAt(port);
        return route && ((socket, addresses) => route.accept(socket, addresses, this));
      },
      refused: (port, addresses) => this.routeAt(port)?.refused?.(addresses),
    });
    const opened = (): void => {
      this.lastPush = undefined;
      this.push();
    };
    return this.session.run(this.inside.credentials(), opened, signal);
  }

  private push(): void {
    const { routes, rules, draining } = this.offering;
    const value = {
      node: this.inside.node,
      draining,
      routes: routes.map(({ port, site, protocol, proxies }) => ({ port, site, protocol, proxies })),
      rules,
    };
    if (!isDeepStrictEqual(value, this.lastPush)) this.session?.send({ case: 'routes', value });
    this.lastPush = value;
  }

  private routeAt(port: number): EdgeRoute | undefined {
    return this.offering.routes.find((route) => route.port === port);
  }

  private become(state: LinkState): void {
    const before = this.state;
    this.state = state;
    const isNews =
      before.problem !== state.problem ||
      !before.edge !== !state.edge ||
      (!before.edge?.draining && state.edge?.draining);
    // Once a link has heard that its edge drains, it stays so: an edge cannot make news by wavering.
    if (before.edge?.draining && state.edge) this.state = { ...state, edge: { ...state.edge, draining: true } };
    if (isNews) this.inside.changed(this, before.edge !== undefined);
  }
}
