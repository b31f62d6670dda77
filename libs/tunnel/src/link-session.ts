import { isIPv4, type Socket } from 'node:net';
import type { MessageInitShape } from '@bufbuild/protobuf';
import type { Answer, Arrival, EdgeState, FromEdge, ToEdgeSchema } from '@quayside/contracts/edge/v1/link';
import { QuaysideError } from '@quayside/errors';
import type { Addresses } from '@quayside/proxy-protocol';
import type { Address } from '@quayside/rpc';
import { dialLink, startReading, type Credentials, type InsideWire } from './dial.ts';
import { SpareTunnels } from './spare-tunnels.ts';
import { addressesOf, plainText } from './untrusted.ts';

const ANSWER_PATIENCE_MS = 15_000;
const TAKEN = Buffer.from([1]);

type Kind = NonNullable<MessageInitShape<typeof ToEdgeSchema>['kind']>;
export type Taker = (socket: Socket, addresses: Addresses) => void;

/** What an edge says of itself, made harmless. */
export interface EdgeReport extends Pick<EdgeState, 'node' | 'process' | 'draining' | 'problems'> {
  readonly passiveAddress?: string;
}

export interface SessionListener {
  reported(report: EdgeReport): void;
  /** Nobody, if the route takes no clients now. */
  takerOf(route: number): Taker | undefined;
  refused(route: number, addresses: Addresses): void;
}

/** One TLS connection to an edge. A message that makes no sense ends it. */
export class LinkSession {
  /** By the request that opened their port. */
  readonly passiveTakers = new Map<number, Taker>();
  private readonly spares: SpareTunnels;
  private readonly waiting = new Map<number, (answer?: Answer) => void>();
  private lastRequest = 0;
  private wire?: InsideWire;

  constructor(
    private readonly address: Address,
    private readonly listener: SessionListener,
  ) {
    this.spares = new SpareTunnels(address);
  }

  /** It always fails in the end, with the cause. */
  async run(credentials: Credentials, opened: () => void, signal: AbortSignal): Promise<never> {
    const wire = await dialLink(this.address, credentials, (message) => this.handle(message), signal);
    const close = (): void => wire.close();
    signal.addEventListener('abort', close);
    if (signal.aborted) close();
    this.wire = wire;
    opened();
    const cause = await wire.closed;
    signal.removeEventListener('abort', close);
    this.wire = undefined;
    this.spares.close();
    for (const settle of this.waiting.values()) settle();
    throw cause;
  }

  send(kind: Kind): void {
    this.wire?.send({ kind });
  }

  ask(question: (request: number) => Kind): Promise<Answer> {
    const request = (this.lastRequest = (this.lastRequest + 1) >>> 0);
    return new Promise((resolve, reject) => {
      const settle = (answer?: Answer): void => {
        clearTimeout(timer);
        this.waiting.delete(request);
        if (answer?.problem === '') resolve(answer);
        else reject(new QuaysideError('unavailable', answer ? plainText(answer.problem) : 'The edge did not answer'));
      };
      const timer = setTimeout(settle, this.wire ? ANSWER_PATIENCE_MS : 0);
      this.waiting.set(request, settle);
      this.send(question(request));
    });
  }

  private handle({ kind }: FromEdge): void {
    if (kind.case === 'state') this.listener.reported(reportOf(kind.value));
    else if (kind.case === 'tunnelWanted') this.spares.open(kind.value);
    else if (kind.case === 'arrival') this.admit(kind.value);
    else if (kind.case === 'refusal') this.listener.refused(kind.value.target.value ?? 0, addressesOf(kind.value));
    else if (kind.case === 'answer') this.waiting.get(kind.value.request)?.(kind.value);
  }

  /** A tunnel that closes with no byte written makes the edge offer its client elsewhere. */
  private admit(arrival: Arrival): void {
    const addresses = addressesOf(arrival);
    const { case: kind, value: target = 0 } = arrival.target;
    const take = kind === 'passive' ? this.passiveTakers.get(target) : this.listener.takerOf(target);
    const tunnel = this.spares.take(arrival.tunnel);
    if (!tunnel || !take) return void tunnel?.destroy();
    tunnel.write(TAKEN);
    tunnel.allowHalfOpen = kind === 'passive';
    try {
      take(kind === 'passive' ? tunnel : startReading(tunnel), addresses);
    } catch (error) {
      tunnel.destroy();
      throw error;
    }
  }
}

function reportOf({ node, process, draining, passiveAddress, problems }: EdgeState): EdgeReport {
  return {
    node: plainText(node),
    process: plainText(process),
    draining,
    passiveAddress: isIPv4(passiveAddress) ? passiveAddress : undefined,
    problems: Object.fromEntries(Object.entries(problems).map(([port, text]) => [port, plainText(text)])),
  };
}
