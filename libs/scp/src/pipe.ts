import { QuaysideError } from '@quayside/errors';
import { ByteQueue, type ProgramChannel } from '@quayside/ssh';
import { MAX_LINE_BYTES } from './records.ts';

/** Nothing more can be said to the client, or it has stopped in the middle of something. */
export class ClientGone extends Error {
  override readonly name = 'ClientGone';
}

/** A channel, for code that awaits. Input holds its share of the window until it is read, so memory stays flat. */
export class Pipe {
  readonly #channel: ProgramChannel;
  readonly #input = new ByteQueue();
  #wake: (() => void) | undefined;
  #hasEnded = false;
  #hasLeft = false;
  #isStopped = false;

  constructor(channel: ProgramChannel) {
    this.#channel = channel;
  }

  get isWaiting(): boolean {
    return this.#wake !== undefined;
  }

  /** Whether the client itself has said that no more input will come. A lost connection does not say so. */
  get hasEnded(): boolean {
    return this.#hasEnded && !this.#isStopped;
  }

  get isHeard(): boolean {
    return !this.#hasLeft && !this.#isStopped;
  }

  receive(bytes: Buffer): void {
    if (this.isHeard && !this.#hasEnded) this.#input.push(bytes);
    this.wake();
  }

  end(): void {
    this.#hasEnded = true;
    this.wake();
  }

  /** What has arrived can still be read. */
  leave(): void {
    this.#hasLeft = true;
    this.wake();
  }

  stop(): void {
    this.#isStopped = true;
    this.wake();
  }

  wake(): void {
    this.#wake?.();
    this.#wake = undefined;
  }

  /** From 1 to `most` bytes. */
  async read(most: number): Promise<Buffer[]> {
    if (!(await this.#hasInput())) throw new ClientGone();
    return this.#take(Math.min(most, this.#input.length));
  }

  /** Nothing at the end of the input. */
  async readByte(): Promise<number | undefined> {
    return (await this.#hasInput()) ? this.#take(1)[0]?.[0] : undefined;
  }

  /** Without its end. Nothing if the input ends before the line starts. */
  async readLine(): Promise<Buffer | undefined> {
    for (let searched = 0; await this.#hasInput(searched + 1);) {
      const length = Math.min(this.#input.length, MAX_LINE_BYTES + 1);
      const end = this.#input.peek(length).subarray(0, length).indexOf('\n', searched);
      if (end >= 0) return Buffer.concat(this.#take(end + 1), end);
      if (length > MAX_LINE_BYTES) throw new QuaysideError('invalid', `A line is over ${MAX_LINE_BYTES} bytes long`);
      searched = length;
    }
    if (this.#input.length > 0) throw new ClientGone();
    return undefined;
  }

  /** Resolves once `bytes` can be reused, to whether the client was there to take all of them. */
  async write(bytes: Buffer): Promise<boolean> {
    for (let sent = 0; this.isHeard; await this.#change()) {
      sent = this.#channel.send(bytes, sent);
      if (sent === bytes.length) return true;
    }
    return bytes.length === 0;
  }

  async #hasInput(bytes = 1): Promise<boolean> {
    while (this.#input.length < bytes && this.isHeard && !this.#hasEnded) await this.#change();
    return this.#input.length >= bytes && !this.#isStopped;
  }

  #take(length: number): Buffer[] {
    if (this.isHeard) this.#channel.release(length);
    return this.#input.take(length);
  }

  #change(): Promise<void> {
    return new Promise((resolve) => (this.#wake = resolve));
  }
}
