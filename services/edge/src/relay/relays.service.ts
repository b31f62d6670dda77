import type { Socket } from 'node:net';
import { Injectable, type BeforeApplicationShutdown } from '@nestjs/common';
import { Drain, Loops, Metrics } from '@quayside/service';
import type { Counter, Gauge } from 'prom-client';
import { Relay } from './relay.ts';

export type Labels = Readonly<Record<'site' | 'protocol', string>>;

const SAMPLE_MS = 1000;

/** The connections that are joined now. A drain waits for them. */
@Injectable()
export class Relays implements BeforeApplicationShutdown {
  /** Each with what counts its bytes. */
  private readonly live = new Map<Relay, () => void>();
  private readonly open: Gauge<keyof Labels>;
  private readonly bytes: Counter<'direction'>;

  constructor(
    private readonly drain: Drain,
    metrics: Metrics,
    loops: Loops,
  ) {
    this.open = metrics.gauge('edge_connections_open', 'Connections that are relayed', ['site', 'protocol']);
    this.bytes = metrics.counter('edge_bytes_total', 'Bytes relayed', ['direction']);
    loops.every('Counting bytes', SAMPLE_MS, async () => this.live.forEach((count) => count()));
  }

  /** Resolves when both connections are closed. */
  async join(outside: Socket, inside: Socket, labels: Labels): Promise<void> {
    using _running = this.drain.hold();
    const counted = { inward: 0, outward: inside.bytesRead };
    const count = (): void => {
      this.bytes.inc({ direction: 'inward' }, Math.max(0, outside.bytesRead - counted.inward));
      this.bytes.inc({ direction: 'outward' }, Math.max(0, inside.bytesRead - counted.outward));
      [counted.inward, counted.outward] = [outside.bytesRead, inside.bytesRead];
    };
    const relay = new Relay(outside, inside);
    this.live.set(relay, count);
    this.open.inc(labels);
    await relay.done;
    count();
    this.live.delete(relay);
    this.open.dec(labels);
  }

  beforeApplicationShutdown(): void {
    for (const relay of this.live.keys()) relay.cut();
  }
}
