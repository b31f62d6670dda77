import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { Injectable, type OnApplicationShutdown } from '@nestjs/common';
import { QuaysideError } from '@quayside/errors';
import type { Answer, Jobs, Order } from './jobs.ts';

const JOB_MS = 25_000;
const IDLE_MS = 10_000;

/** Runs jobs one after another on a thread, so that no connection waits while a file is unlocked. */
@Injectable()
export class SlowWork implements OnApplicationShutdown {
  private worker?: Worker;
  private idle?: NodeJS.Timeout;
  private last: Promise<unknown> = Promise.resolve();

  run<Job extends keyof Jobs>(job: Job, ...args: Parameters<Jobs[Job]>): Promise<ReturnType<Jobs[Job]>> {
    const result = this.last.then(() => this.ask({ job, args }));
    this.last = result.catch(() => undefined);
    return result as Promise<ReturnType<Jobs[Job]>>;
  }

  onApplicationShutdown(): void {
    this.stop();
  }

  private async ask(order: Order): Promise<unknown> {
    clearTimeout(this.idle);
    const worker = (this.worker ??= new Worker(new URL('jobs.worker.js', import.meta.url)));
    const signal = AbortSignal.timeout(JOB_MS);
    worker.postMessage(order, []);
    const [answer] = (await once(worker, 'message', { signal }).catch((error: unknown) => {
      this.stop();
      throw signal.aborted ? new QuaysideError('invalid', 'the file takes too long to unlock') : error;
    })) as [Answer];
    this.idle = setTimeout(() => this.stop(), IDLE_MS);
    if ('refusal' in answer) throw new QuaysideError('invalid', answer.refusal);
    return answer.result;
  }

  private stop(): void {
    clearTimeout(this.idle);
    void this.worker?.on('error', () => undefined).terminate();
    this.worker = undefined;
  }
}
