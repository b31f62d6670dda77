/** Knows for how long the client has done nothing. */
export class Activity {
  private last = performance.now();
  private works = 0;

  get idleMs(): number {
    return this.works > 0 ? 0 : performance.now() - this.last;
  }

  note(): void {
    this.last = performance.now();
  }

  /** A client that waits for the server is not idle. */
  async during<Result>(work: Promise<Result>): Promise<Result> {
    this.works++;
    try {
      return await work;
    } finally {
      this.works--;
      this.note();
    }
  }
}
