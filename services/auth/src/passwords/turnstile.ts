import { QuaysideError } from '@quayside/errors';

/** Lets a few jobs run at once. Others wait in line, and when the line is full they are turned away. */
export class Turnstile {
  private running = 0;
  private readonly waiting: (() => void)[] = [];

  constructor(
    private readonly width: number,
    private readonly lineLength: number,
  ) {}

  /** An urgent job goes to the front of the line, and is never turned away. */
  async pass<Result>(job: () => Promise<Result>, { urgent = false } = {}): Promise<Result> {
    if (this.running < this.width) this.running++;
    else if (urgent) await new Promise<void>((resolve) => this.waiting.unshift(resolve));
    else if (this.waiting.length < this.lineLength) await new Promise<void>((resolve) => this.waiting.push(resolve));
    else throw new QuaysideError('unavailable', 'Too many passwords are waiting to be checked; try again shortly');
    try {
      return await job();
    } finally {
      const next = this.waiting.shift();
      if (next) next();
      else this.running--;
    }
  }
}
