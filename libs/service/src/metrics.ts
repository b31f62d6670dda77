import { collectDefaultMetrics, Counter, Gauge, Histogram, Registry } from 'prom-client';
import type { Settings } from './settings.ts';

/** One service's Prometheus metrics. Each name gets the prefix `quayside_`. */
export class Metrics {
  readonly registry = new Registry();

  constructor(settings: Settings) {
    this.registry.setDefaultLabels({ service: settings.service });
    collectDefaultMetrics({ register: this.registry, eventLoopMonitoringPrecision: 100 });
  }

  counter<Label extends string>(name: string, help: string, labelNames: Label[] = []): Counter<Label> {
    return new Counter({ name: `quayside_${name}`, help, labelNames, registers: [this.registry] });
  }

  /** With `read`, the gauge takes its value at each scrape, and keeps the last one if that fails. */
  gauge<Label extends string>(
    name: string,
    help: string,
    labelNames: Label[] = [],
    read?: () => Promise<number> | number,
  ): Gauge<Label> {
    const collect = async (): Promise<void> => {
      if (read)
        await Promise.try(read).then(
          (value) => gauge.set(value),
          () => undefined,
        );
    };
    const gauge = new Gauge({ name: `quayside_${name}`, help, labelNames, registers: [this.registry], collect });
    return gauge;
  }

  histogram<Label extends string>(name: string, help: string, labelNames: Label[] = []): Histogram<Label> {
    const buckets = [0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10, 60];
    return new Histogram({ name: `quayside_${name}`, help, labelNames, buckets, registers: [this.registry] });
  }
}
