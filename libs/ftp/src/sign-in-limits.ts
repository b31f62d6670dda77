import type { Limits } from './options.ts';

export type HangUp = (description: string, reason?: 'passwordRetries') => void;

/** Bounds what a client can do before it has signed in. Failures add up over the whole connection. */
export class SignInLimits {
  private timer?: NodeJS.Timeout;
  private commands = 0;
  private failures = 0;

  constructor(
    private readonly limits: Limits,
    private readonly hangUp: HangUp,
  ) {}

  start(): void {
    const { signInMs } = this.limits;
    this.timer ??= setTimeout(() => this.hangUp(`No sign-in within ${signInMs / 1000} seconds`), signInMs);
  }

  stop(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
    this.commands = 0;
  }

  noteCommand(): void {
    if (this.timer && ++this.commands > this.limits.commandsBeforeSignIn)
      this.hangUp('Too many commands before sign-in');
  }

  noteFailure(): void {
    if (++this.failures >= this.limits.failedSignIns) this.hangUp('Too many failed sign-ins', 'passwordRetries');
  }
}
