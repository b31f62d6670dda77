import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf, QuaysideError } from '@quayside/errors';
import { endProcess, identify, isRunning, signalProcess, type ProcessIdentity } from './process-identity.ts';
import { launch, type Program } from './program.ts';

const FIRST_PAUSE_MS = 100;
const LONGEST_PAUSE_MS = 10_000;
const STOP_GRACE_MS = 20_000;
const LINES_KEPT = 8;

export interface Observer {
  started?(process: ProcessIdentity): void;
  gotReady?(process: ProcessIdentity): void;
  line?(text: string): void;
  died?(how: string, pauseMs: number): void;
}

/** Keeps one program running. The pause before a restart doubles for as long as the program fails to get ready. */
export class Supervised {
  private current?: ProcessIdentity;
  private stopping = new AbortController();
  private running?: Promise<void>;
  private isUp = false;
  private failuresInARow = 0;
  private lastFailure = '';

  constructor(
    readonly program: Program,
    private readonly observer: Observer = {},
  ) {}

  get pid(): number | undefined {
    return this.current?.pid;
  }

  start(): void {
    if (this.running) return;
    this.stopping = new AbortController();
    this.failuresInARow = 0;
    this.running = this.keepRunning(this.stopping.signal);
  }

  /** Waits until the program is ready. Fails with its last words when it has died that many times on the way. */
  async ready(attempts = 3): Promise<void> {
    while (!(this.isUp && this.current && isRunning(this.current))) {
      if (this.stopping.signal.aborted) throw new QuaysideError('cancelled', `${this.program.name} was stopped`);
      if (this.failuresInARow >= attempts) {
        throw new QuaysideError('unavailable', `${this.program.name} does not start: ${this.lastFailure}`);
      }
      await sleep(50);
    }
  }

  /** Waits while the program finishes its work, if it can be asked to. Call `stop` afterwards. */
  async drain(hurry: AbortSignal): Promise<void> {
    const { current, program } = this;
    if (!current || !program.drain || hurry.aborted) return;
    this.stopping.abort();
    signalProcess(current, program.drain.signal);
    const deadline = performance.now() + program.drain.limitMs;
    while (isRunning(current) && !hurry.aborted && performance.now() < deadline) await sleep(20);
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    if (this.current) await endProcess(this.current, this.program.stopSignal, STOP_GRACE_MS);
    await this.running;
    this.running = undefined;
    await this.program.cleanUp?.();
  }

  private async keepRunning(signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      const lastLines: string[] = [];
      const how = await this.runOnce(signal, lastLines).catch(messageOf);
      if (signal.aborted) return;
      const pauseMs = Math.min(FIRST_PAUSE_MS * 2 ** this.failuresInARow++, LONGEST_PAUSE_MS);
      this.lastFailure = [how, ...lastLines].join('\n  ');
      this.observer.died?.(how, pauseMs);
      await sleep(pauseMs, undefined, { signal }).catch(() => undefined);
    }
  }

  /** Resolves to how the process ended. */
  private async runOnce(signal: AbortSignal, lastLines: string[]): Promise<string> {
    const command = await this.program.prepare();
    signal.throwIfAborted();
    const child = launch(command, this.program.stopSignal);
    const drained = new Promise((resolve) => child.on('close', resolve));
    const ended = new Promise<string>((resolve) => {
      child.on('error', (error) => resolve(error.message));
      child.on('exit', (code, cause) => resolve(cause ? `killed by ${cause}` : `exit status ${code}`));
    });
    for (const input of [child.stdout, child.stderr].filter((stream) => !!stream)) {
      createInterface({ input }).on('line', (line) => {
        if (lastLines.push(line) > LINES_KEPT) lastLines.shift();
        this.observer.line?.(line);
      });
    }
    const process = (this.current = child.pid === undefined ? undefined : identify(child.pid));
    if (process) {
      this.observer.started?.(process);
      void this.watchForReady(process);
    }
    const how = await ended;
    this.current = undefined;
    this.isUp = false;
    // The process's own children may keep its output open.
    await Promise.race([drained, sleep(200)]);
    return how;
  }

  private async watchForReady(process: ProcessIdentity): Promise<void> {
    while (this.current === process && !(await this.program.isReady(process.pid))) await sleep(100);
    if (this.current !== process) return;
    this.isUp = true;
    this.failuresInARow = 0;
    this.observer.gotReady?.(process);
  }
}
