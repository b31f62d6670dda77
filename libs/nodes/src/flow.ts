const SECONDS = 5;

/** The transfers of one direction. It needs no timer. */
export class Flow {
  running = 0;
  /** The bytes of each of the last seconds, the present one first. */
  private readonly recent = new Float64Array(SECONDS);
  private second = 0;

  constructor(private readonly now: () => number = () => performance.now()) {}

  add(bytes: number): void {
    this.advance();
    this.recent[0] = (this.recent[0] ?? 0) + bytes;
  }

  /** Counts a stream as one transfer, for as long as it is read. */
  async *through(source: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    this.running++;
    try {
      for await (const chunk of source) {
        this.add(chunk.length);
        yield chunk;
      }
    } finally {
      this.running--;
    }
  }

  describe(): { running: number; bytesPerSecond: bigint } {
    const seconds = SECONDS - 1 + this.advance();
    const bytes = this.recent.reduce((sum, each) => sum + each);
    return { running: this.running, bytesPerSecond: BigInt(Math.round(bytes / seconds)) };
  }

  /** Gives how much of the present second has passed. */
  private advance(): number {
    const now = this.now() / 1000;
    const passed = Math.floor(now) - this.second;
    if (passed > 0) this.recent.copyWithin(passed, 0).fill(0, 0, passed);
    this.second += passed;
    return now - this.second;
  }
}
