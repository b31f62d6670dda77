/** What may pass at once after a pause, as time at the full speed. It is also the longest sleep. */
const BURST_MS = 100;

interface Waiter {
  readonly bytes: number;
  readonly limit: () => number;
  readonly resolve: () => void;
}

/** A token bucket. Those who wait are served in their order, at whatever the limit is by then. */
export class Pacer {
  /** This gateway's part of the limit. */
  share = 1;
  private readonly waiters = new Set<Waiter>();
  private tokens = 0;
  private filledAt = performance.now();
  private timer?: NodeJS.Timeout;

  /** `limit` gives bytes a second, or 0 for none. An abort gives up the place in the queue, and resolves. */
  async take(bytes: number, limit: () => number, signal: AbortSignal): Promise<void> {
    const { promise, resolve } = Promise.withResolvers<void>();
    const waiter = { bytes, limit, resolve };
    const giveUp = (): void => {
      this.waiters.delete(waiter);
      resolve();
    };
    if (this.waiters.size === 0) this.fill(limit(), 0);
    this.waiters.add(waiter);
    signal.addEventListener('abort', giveUp);
    if (this.waiters.size === 1) this.serve();
    await promise;
    signal.removeEventListener('abort', giveUp);
  }

  private serve(): void {
    clearTimeout(this.timer);
    for (const waiter of this.waiters) {
      const limit = waiter.limit();
      if (limit > 0) {
        this.fill(limit, waiter.bytes);
        const missingMs = ((waiter.bytes - this.tokens) / (limit * this.share)) * 1000;
        if (missingMs > 0) {
          this.timer = setTimeout(() => this.serve(), Math.min(Math.ceil(missingMs), BURST_MS));
          return;
        }
        this.tokens -= waiter.bytes;
      }
      this.waiters.delete(waiter);
      waiter.resolve();
    }
  }

  private fill(limit: number, wanted: number): void {
    const [now, perMs] = [performance.now(), (limit * this.share) / 1000];
    this.tokens = Math.min(this.tokens + (now - this.filledAt) * perMs, wanted + BURST_MS * perMs);
    this.filledAt = now;
  }
}
