import type { Duplex } from 'node:stream';
import { Refusal } from '../failures.ts';
import { Watch } from '../watch.ts';
import { Inbox } from './inbox.ts';
import type { Link } from './link.ts';
import { isTcp, onBytes, type End } from './socket-internals.ts';

/** With this many blocks waiting for the storage, the client waits too. */
const MAX_FULL_BLOCKS = 2;
/** How long a slow client's bytes wait for a block to fill. */
const GATHER_MS = 50;
/** Most clients close as soon as they have the last byte, but some first wait for the reply. */
const CONFIRM_MS = 1000;
const LINGER_MS = 5000;

export interface ChannelOptions {
  readonly receives: boolean;
  readonly signal: AbortSignal;
  /** Called whenever bytes have passed. */
  readonly moved: (bytes: number) => void;
}

/** A data connection during its transfer. It ends by `release` or `cut`. */
export class DataChannel {
  private readonly watch = new Watch();
  private readonly raw: Duplex;
  private readonly stream: Duplex;
  private inbox?: Inbox;
  private peerEnd?: End;
  private failure?: { readonly error: unknown };

  constructor(
    link: Link,
    private readonly options: ChannelOptions,
  ) {
    const { raw, stream } = link;
    [this.raw, this.stream] = [raw, stream];
    if (options.receives) this.inbox = new Inbox();
    const broke = (): void => this.fail(new Refusal(426, 'The data connection broke before the transfer was complete'));
    stream.on('error', broke).on('close', broke);
    options.signal.addEventListener('abort', () => this.fail(options.signal.reason));
    const ended = (): void => {
      const end = link.end();
      if (end === 'reset') return broke();
      if (!this.failure) this.peerEnd = end;
      this.watch.changed();
    };
    if (stream.readableEnded) ended();
    else stream.once('end', ended);
    onBytes(stream, (bytes) => this.take(bytes));
  }

  /** Whether the peer has sent a close_notify, which nobody on the way can make up. */
  get hasEndedByTls(): boolean {
    return this.stream !== this.raw && this.peerEnd === 'clean';
  }

  /** Each block is reused once the next is asked for. It fails after the last if the end was not a proper one. */
  async *receive(allowsUnannouncedEnd: () => boolean): AsyncGenerator<Buffer> {
    const { inbox, watch } = this;
    const isOver = (): unknown => this.peerEnd ?? this.failure;
    while (inbox) {
      await watch.until(() => !inbox.isEmpty || isOver());
      await watch.until(() => inbox.fullBlocks > 0 || isOver(), GATHER_MS);
      const block = inbox.take();
      if (!block) break;
      if (this.stream.isPaused()) this.stream.resume();
      yield block;
    }
    if (!this.peerEnd) throw this.failure?.error;
    if (this.peerEnd === 'unannounced' && !allowsUnannouncedEnd()) {
      throw new Refusal(426, 'The data connection ended with no TLS close_notify, so the file may have been cut short');
    }
  }

  /** Once this resolves, the buffer may be reused. */
  async send(bytes: Buffer): Promise<void> {
    await this.complete((done) => this.stream.write(bytes, done));
    if (this.failure) throw this.failure.error;
    this.options.moved(bytes.length);
  }

  /** Ends our side. To `confirm` is to give a client that has not read everything a moment to reset the connection. */
  async finish({ confirm }: { confirm: boolean }): Promise<void> {
    await this.complete((done) => this.stream.end(done));
    if (confirm) await this.watch.until(() => this.peerEnd ?? this.failure, CONFIRM_MS);
    if (this.failure && !this.peerEnd) throw this.failure.error;
  }

  /** Closes once the peer has. What it still sends is dropped, so that it comes to read the reply and meets no reset. */
  release(): void {
    const { stream } = this;
    if (stream.destroyed) return;
    this.inbox = undefined;
    const timer = setTimeout(() => stream.destroy(), LINGER_MS).unref();
    stream.once('close', () => clearTimeout(timer)).resume();
    if (stream.readableEnded) stream.end();
    else stream.once('end', () => stream.end());
  }

  /** Ends it so that the peer cannot take what it has for the whole file. */
  cut(): void {
    const { raw, stream } = this;
    if (isTcp(raw) && !raw.destroyed && !stream.writableEnded) raw.resetAndDestroy();
    else stream.destroy();
  }

  private take(bytes: Buffer): void {
    const { inbox } = this;
    if (!inbox || this.failure) return;
    const wasEmpty = inbox.isEmpty;
    inbox.add(bytes);
    this.options.moved(bytes.length);
    if (inbox.fullBlocks >= MAX_FULL_BLOCKS) this.stream.pause();
    if (wasEmpty || inbox.fullBlocks > 0) this.watch.changed();
  }

  private async complete(operation: (done: (error?: Error | null) => void) => void): Promise<void> {
    let isDone = false;
    // A failure comes as an event too.
    const done = (error?: Error | null): void => {
      isDone = !error;
      this.watch.changed();
    };
    if (!this.failure) operation(done);
    await this.watch.until(() => isDone || this.failure);
  }

  private fail(error: unknown): void {
    this.failure ??= { error };
    this.watch.changed();
  }
}
