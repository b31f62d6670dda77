/** Measures how long a connection has been waiting for its client. The server's own work does not count. */
export class Patience {
  private waiting?: { since: number; readonly timer: NodeJS.Timeout };

  get idleMs(): number {
    return this.waiting ? performance.now() - this.waiting.since : 0;
  }

  wait(limitMs: number, onLate: () => void): void {
    this.stop();
    this.waiting = { since: performance.now(), timer: setTimeout(onLate, limitMs) };
  }

  stop(): void {
    clearTimeout(this.waiting?.timer);
    this.waiting = undefined;
  }
}
