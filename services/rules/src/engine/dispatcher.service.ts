import { Injectable, type BeforeApplicationShutdown } from '@nestjs/common';
import { QuaysideError } from '@quayside/errors';
import { Signals } from '@quayside/events';
import { NodeActivity } from '@quayside/nodes';
import { Drain, Logger, Loops, Metrics, Settings, type Loop } from '@quayside/service';
import { LEASE_MS, Leases, lostLease, type Lease } from './leases.repository.ts';
import { Runner } from './runner.service.ts';

const POLL_MS = 500;
const RENEW_MS = 1000;

interface Worker {
  readonly lease: Lease;
  readonly stop: AbortController;
  resource?: string;
  done?: Promise<void>;
}

/** Keeps this replica's workers busy and their leases alive. No one resource may take up more than a few of them. */
@Injectable()
export class Dispatcher implements BeforeApplicationShutdown {
  private readonly workers = new Set<Worker>();
  private readonly maxWorkers: number;
  private readonly maxPerResource: number;
  private readonly loop: Loop;
  private unrenewed?: NodeJS.Timeout;

  constructor(
    private readonly leases: Leases,
    private readonly runner: Runner,
    private readonly activity: NodeActivity,
    private readonly logger: Logger,
    private readonly drain: Drain,
    settings: Settings,
    loops: Loops,
    signals: Signals,
    metrics: Metrics,
  ) {
    this.maxWorkers = positive(settings, 'RULE_WORKERS', 32);
    this.maxPerResource = positive(settings, 'RULE_WORKERS_PER_CONNECTION', 4);
    this.loop = loops.every('Starting runs', POLL_MS, (signal) => this.fill(signal));
    loops.every('Renewing the leases of runs', RENEW_MS, () => this.renew());
    void drain.over.then(() => this.stopAll('The drain has reached its deadline'));
    signals.on('runs', () => this.loop.wake());
    metrics.gauge('runs_active', 'Runs that this replica is working on', [], () => this.workers.size);
    metrics.gauge('runs_queued', 'Runs that wait for their turn', [], () => leases.count('queued'));
    metrics.gauge('runs_waiting', 'Runs that wait to try an action again', [], () => leases.count('waiting'));
    metrics.gauge('runs_failed', 'Failed runs that nobody has retried or deleted', [], () => leases.count('failed'));
  }

  async beforeApplicationShutdown(): Promise<void> {
    this.stopAll('The service is stopping');
    await Promise.all([...this.workers].flatMap(({ done }) => done ?? []));
  }

  private async fill(signal: AbortSignal): Promise<void> {
    using _taking = this.drain.hold();
    while (!signal.aborted && !this.drain.isDraining && this.workers.size < this.maxWorkers) {
      const workers = [...this.workers];
      const lease = await this.leases.take({
        runs: workers.map((worker) => worker.lease.run.id),
        resources: workers.flatMap(({ resource }) => (resource && this.isFull(resource) ? [resource] : [])),
      });
      if (!lease) return;
      const worker: Worker = { lease, stop: new AbortController() };
      this.workers.add(worker);
      this.use(worker, lease.resource);
      worker.done = this.work(worker);
    }
  }

  private async work(worker: Worker): Promise<void> {
    using _working = this.drain.hold();
    const { lease, stop } = worker;
    try {
      using _counted = this.activity.of(lease.run.event.site).runRule();
      await this.runner.advance({ lease, signal: stop.signal, use: (resource) => this.use(worker, resource) });
    } catch (error) {
      const cause: unknown = stop.signal.aborted ? stop.signal.reason : error;
      this.logger.warn('A run was cut off, and will resume from its checkpoint', { run: lease.run.id, error: cause });
      // After any other error the lease is left to run out, so that a fault which persists does not spin.
      if (stop.signal.aborted) await this.leases.giveBack(lease).catch(() => undefined);
    } finally {
      this.workers.delete(worker);
      this.loop.wake();
    }
  }

  private use(worker: Worker, resource: string | undefined): boolean {
    worker.resource = undefined;
    if (resource !== undefined && this.isFull(resource)) return false;
    worker.resource = resource;
    return true;
  }

  private isFull(resource: string): boolean {
    return [...this.workers].filter((worker) => worker.resource === resource).length >= this.maxPerResource;
  }

  private async renew(): Promise<void> {
    const workers = [...this.workers];
    if (workers.length > 0) {
      // Cut off from the database, this replica must stop before another may take its runs.
      this.unrenewed ??= setTimeout(() => this.stopAll('The leases could not be renewed'), LEASE_MS - RENEW_MS);
      const held = await this.leases.renew(workers.map(({ lease }) => lease));
      for (const { lease, stop } of workers) if (!held.has(lease.token)) stop.abort(lostLease());
    }
    this.stopWatching();
  }

  private stopAll(reason: string): void {
    this.stopWatching();
    for (const { stop } of this.workers) stop.abort(new QuaysideError('cancelled', reason));
  }

  private stopWatching(): void {
    clearTimeout(this.unrenewed);
    this.unrenewed = undefined;
  }
}

function positive(settings: Settings, name: string, fallback: number): number {
  const value = settings.integer(name, fallback);
  if (value === 0) throw new QuaysideError('invalid', `QUAYSIDE_${name} must be at least 1`);
  return value;
}
