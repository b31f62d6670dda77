import { Injectable } from '@nestjs/common';
import { messageOf } from '@quayside/errors';
import { Logger } from './logger.ts';

const MAX_PAUSE_AFTER_FAILURE_MS = 1000;

export interface Loop {
  /** Runs the work now, or once more after the current round. */
  wake(): void;
}

/** Background work. It starts once the service is up, never overlaps itself, survives errors and ends at shutdown. */
@Injectable()
export class Loops {
  private readonly stopping = new AbortController();
  private readonly started = Promise.withResolvers<void>();
  private readonly running: { loop: Loop; done: Promise<void> }[] = [];

  constructor(private readonly logger: Logger) {}

  /** The signal tells long work that the service is stopping. */
  every(name: string, pauseMs: number, work: (signal: AbortSignal) => Promise<void>): Loop {
    let alarm = Promise.withResolvers<void>();
    const loop = { wake: (): void => alarm.resolve() };
    const run = async (signal: AbortSignal): Promise<void> => {
      let lastFailure: string | undefined;
      while (!signal.aborted) {
        alarm = Promise.withResolvers();
        try {
          await work(signal);
          if (lastFailure !== undefined) this.logger.info(`${name} works again`);
          lastFailure = undefined;
        } catch (error) {
          const isNews = messageOf(error) !== lastFailure && !signal.aborted;
          if (isNews) this.logger.warn(`${name} failed, and will be tried again`, { error });
          lastFailure = messageOf(error);
        }
        const pause = lastFailure === undefined ? pauseMs : Math.min(pauseMs, MAX_PAUSE_AFTER_FAILURE_MS);
        const timer = setTimeout(alarm.resolve, pause);
        await alarm.promise;
        clearTimeout(timer);
      }
    };
    this.running.push({ loop, done: this.started.promise.then(() => run(this.stopping.signal)) });
    return loop;
  }

  start(): void {
    this.started.resolve();
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    this.started.resolve();
    for (const { loop } of this.running) loop.wake();
    await Promise.all(this.running.map(({ done }) => done));
  }
}
