import { Injectable } from '@nestjs/common';
import { Logger } from './logger.ts';

/**
 * The way out of service: from the start of a drain, the service is not ready and takes no new work. The drain is over
 * when no hold is left, or at its deadline.
 */
@Injectable()
export class Drain {
  private readonly begun = new AbortController();
  private readonly end = Promise.withResolvers<void>();
  private readonly hooks: (() => void | Promise<void>)[] = [];
  private holds = 0;
  private state: 'serving' | 'draining' | 'drained' = 'serving';

  constructor(private readonly logger: Logger) {}

  /** True from the start of a drain, and for good. */
  get isDraining(): boolean {
    return this.state !== 'serving';
  }

  get isOver(): boolean {
    return this.state === 'drained';
  }

  /** Resolves when the drain is over. Whoever still has work then cuts it off. */
  get over(): Promise<void> {
    return this.end.promise;
  }

  /** Aborts at the start of a drain. */
  get signal(): AbortSignal {
    return this.begun.signal;
  }

  /** The hook is called at the start of a drain, which waits for what it returns. */
  onStart(hook: () => void | Promise<void>): void {
    if (this.isDraining) this.runHook(hook);
    else this.hooks.push(hook);
  }

  /** Marks running work, which a drain waits for: `using _ = drain.hold()`. */
  hold(): Disposable {
    let isHeld = true;
    this.holds++;
    return {
      [Symbol.dispose]: () => {
        if (!isHeld) return;
        isHeld = false;
        if (--this.holds === 0 && this.isDraining) this.finish();
      },
    };
  }

  /** Starts the drain, if it has not begun, and resolves when it is over. The earliest deadline counts. */
  async run(deadlineMs: number): Promise<void> {
    const timer = setTimeout(() => this.finish(), Math.min(deadlineMs, 2 ** 31 - 1));
    if (!this.isDraining) {
      using _starting = this.hold();
      this.state = 'draining';
      this.logger.info('Draining', { deadlineSeconds: deadlineMs / 1000 });
      this.begun.abort();
      for (const hook of this.hooks) this.runHook(hook);
    }
    await this.over;
    clearTimeout(timer);
  }

  private runHook(hook: () => void | Promise<void>): void {
    const hold = this.hold();
    void Promise.try(hook)
      .catch((error: unknown) => this.logger.error('A step of the drain failed', { error }))
      .finally(() => hold[Symbol.dispose]());
  }

  private finish(): void {
    if (this.isOver) return;
    this.state = 'drained';
    if (this.holds > 0) this.logger.warn('The drain has reached its deadline, and work is still running');
    else this.logger.info('Drained');
    this.end.resolve();
  }
}
