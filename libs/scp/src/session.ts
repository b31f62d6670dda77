import { QuaysideError } from '@quayside/errors';
import type { Program, ProgramChannel, ProgramListener } from '@quayside/ssh';
import { parseCommand } from './command.ts';
import { CutOff, Dialogue } from './dialogue.ts';
import type { ScpDriver } from './driver.ts';
import { ClientGone, Pipe } from './pipe.ts';
import { Receiver } from './receiver.ts';
import { Sender } from './sender.ts';

export interface ScpOptions {
  readonly command: Buffer;
  /** The client's SSH identification line. */
  readonly clientVersion?: string;
  /** Why this user may not use SCP. The client is told that, and nothing else happens. */
  readonly refusal?: string;
}

/** One `scp -t` or `scp -f` on a channel. It exits with 0 only if every file was copied. */
export class ScpSession implements Program {
  readonly done: Promise<void>;
  readonly #pipe: Pipe;
  #isDone = false;

  constructor(channel: ProgramChannel, driver: ScpDriver, listener: ProgramListener, options: ScpOptions) {
    this.#pipe = new Pipe(channel);
    const isLibssh2 = options.clientVersion?.startsWith('SSH-2.0-libssh2') ?? false;
    const dialogue = new Dialogue(this.#pipe, isLibssh2, (error) => listener.unexpectedError(error));
    this.done = Promise.resolve().then(async () => {
      try {
        await (await this.#prepare(dialogue, driver, options)).run();
      } catch (error) {
        if (error instanceof ClientGone) dialogue.hasFailed = true;
        else if (!(error instanceof CutOff)) await dialogue.giveUp(error);
        // On a closed channel, libssh2 waits for more window for ever.
        else if (isLibssh2) listener.hangUp(dialogue.describe(error.cause, error.path));
        else channel.complain(dialogue.describe(error.cause, error.path));
      }
      this.#isDone = true;
      if (this.#pipe.isHeard) channel.exit(dialogue.hasFailed ? 1 : 0);
      this.#pipe.stop();
    });
  }

  /** It runs only for as long as a copy takes. */
  get hasOpenFiles(): boolean {
    return !this.#isDone;
  }

  get isBusy(): boolean {
    return !this.#isDone && !this.#pipe.isWaiting;
  }

  receive(bytes: Buffer): void {
    this.#pipe.receive(bytes);
  }

  advance(): void {
    this.#pipe.wake();
  }

  endInput(): void {
    this.#pipe.end();
  }

  clientLeft(): void {
    this.#pipe.leave();
  }

  stop(): void {
    this.#pipe.stop();
  }

  async #prepare(dialogue: Dialogue, driver: ScpDriver, options: ScpOptions): Promise<Receiver | Sender> {
    try {
      if (options.refusal !== undefined) throw new QuaysideError('denied', options.refusal);
      const command = parseCommand(options.command);
      return command.kind === 'upload'
        ? new Receiver(dialogue, driver, command)
        : new Sender(dialogue, driver, command);
    } catch (error) {
      // A downloading client speaks first. If it found the channel closed, it would not read why.
      if (/^\s*\S+(\s+-[a-z]+)*\s+-[a-z]*f/.test(options.command.toString('latin1', 0, 100)))
        await this.#pipe.readByte();
      throw error;
    }
  }
}
