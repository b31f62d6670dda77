import type { Socket } from 'node:net';
import { Injectable } from '@nestjs/common';
import { Loops, Metrics } from '@quayside/service';
import type { Counter, Gauge } from 'prom-client';

type Labels = Readonly<Record<'site' | 'protocol', string>>;

const SAMPLE_MS = 1000;

/** Counts connections and their bytes. It samples the sockets' own counts, which costs a transfer nothing. */
@Injectable()
export class Traffic {
  private readonly open: Gauge<keyof Labels>;
  private readonly accepted: Counter<keyof Labels>;
  private readonly bytes: Counter<keyof Labels | 'direction'>;
  private readonly samplers = new Set<() => void>();

  constructor(metrics: Metrics, loops: Loops) {
    this.open = metrics.gauge('connections_open', 'Connections that are open', ['site', 'protocol']);
    this.accepted = metrics.counter('connections_total', 'Connections accepted', ['site', 'protocol']);
    this.bytes = metrics.counter('connection_bytes_total', 'Bytes on the wire', ['site', 'protocol', 'direction']);
    loops.every('Counting bytes', SAMPLE_MS, async () => this.samplers.forEach((sample) => sample()));
  }

  watch(socket: Socket, { site, protocol }: Labels): void {
    const labels = { site, protocol };
    let counted = { received: 0, sent: 0 };
    const sample = (): void => {
      const now = { received: socket.bytesRead, sent: Math.max(socket.bytesWritten, counted.sent) };
      this.bytes.inc({ ...labels, direction: 'received' }, now.received - counted.received);
      this.bytes.inc({ ...labels, direction: 'sent' }, now.sent - counted.sent);
      counted = now;
    };
    this.accepted.inc(labels);
    this.open.inc(labels);
    this.samplers.add(sample);
    socket.once('close', () => {
      sample();
      this.samplers.delete(sample);
      this.open.dec(labels);
    });
  }
}
