import type { Duplex } from 'node:stream';
import type { TLSSocket } from 'node:tls';
import { handshakeOf, onTlsError } from '../tls/handshake.ts';
import { Watch } from '../watch.ts';
import { CommandReader, type Command } from './command-reader.ts';
import { TlsLayer } from './tls-layer.ts';

const MAX_PENDING_BYTES = 64 * 1024;
/** For the last reply to reach a client that does not close its side. */
const PARTING_MS = 2000;

/** The control connection: commands in and text out, in clear or through TLS. */
export class ControlChannel {
  /** Whether the client has sent anything. A health probe does not. */
  hasSpoken = false;
  /** Whether a close_notify from the client may be followed by clear text. If not, it ends the connection. */
  mayLeaveTls = false;
  private readonly ending = new AbortController();
  private readonly watch = new Watch();
  private reader: CommandReader;
  /** The first reads, and the second writes. Leaving TLS ends them at different times. */
  private incoming?: TlsLayer;
  private outgoing?: TlsLayer;
  private hasClientLeftTls = false;

  constructor(
    private readonly stream: Duplex,
    private readonly maxLineBytes: number,
  ) {
    this.reader = new CommandReader(maxLineBytes);
    stream.on('data', (bytes: Buffer) => this.receive(bytes)).on('drain', this.watch.changed);
    for (const event of ['end', 'close', 'error']) stream.on(event, () => this.stopReading());
    stream.resume();
  }

  /** Aborted once no more commands will be taken. */
  get ended(): AbortSignal {
    return this.ending.signal;
  }

  get isEncrypted(): boolean {
    return this.outgoing !== undefined;
  }

  /** Waits until the client has taken the replies so far, so that neither they nor its commands pile up. */
  async next(): Promise<Command | 'leftTls' | undefined> {
    await this.drained();
    while (!this.ended.aborted) {
      const command = this.reader.next();
      if (command) return command;
      if (this.hasClientLeftTls) return 'leftTls';
      this.stream.resume();
      const { pendingBytes } = this.reader;
      await this.watch.until(
        () => this.reader.pendingBytes > pendingBytes || this.hasClientLeftTls || this.ended.aborted,
      );
    }
    return undefined;
  }

  write(text: string): void {
    if (this.output.writable) this.output.write(text);
  }

  drained(): Promise<void> {
    return this.watch.until(() => !this.output.writableNeedDrain || this.ended.aborted);
  }

  /** What has come in clear and has not been run is dropped: anybody on the way could have put it there. */
  async startTls(secure: (wire: Duplex) => TLSSocket): Promise<TLSSocket> {
    this.reader = new CommandReader(this.maxLineBytes);
    const layer = new TlsLayer(this.stream, secure);
    this.incoming = this.outgoing = layer;
    const { socket } = layer;
    socket.on('data', (bytes: Buffer) => this.take(bytes)).on('drain', this.watch.changed);
    socket.on('end', () => {
      if (layer.isLeaving) return;
      if (!this.mayLeaveTls) return this.stopReading();
      this.hasClientLeftTls = true;
      this.watch.changed();
    });
    this.stream.resume();
    await handshakeOf(socket, this.ended);
    onTlsError(socket, () => layer.isLeaving || this.stream.destroy());
    return socket;
  }

  /** Goes back to clear text, after a last word through TLS. */
  async leaveTls(lastWord = ''): Promise<void> {
    const layer = this.outgoing;
    if (!layer) return;
    layer.isLeaving = true;
    this.hasClientLeftTls = false;
    layer.socket.end(lastWord);
    await Promise.race([layer.finished, this.watch.until(() => this.ended.aborted || this.outgoing !== layer)]);
    if (this.ended.aborted) return;
    this.outgoing = undefined;
    layer.socket.destroy();
  }

  stopReading(): void {
    this.ending.abort();
    this.watch.changed();
    this.stream.resume();
  }

  close(): void {
    this.stopReading();
    const timer = setTimeout(() => this.stream.destroy(), PARTING_MS).unref();
    const layer = this.outgoing;
    const release = (): void => {
      clearTimeout(timer);
      layer?.socket.destroy();
    };
    if (this.stream.destroyed) return release();
    this.stream.once('close', release);
    layer?.socket.end();
    void Promise.resolve(layer?.finished).then(() => this.stream.end());
  }

  private get output(): Duplex {
    return this.outgoing?.socket ?? this.stream;
  }

  private receive(bytes: Buffer): void {
    this.hasSpoken = true;
    if (this.ended.aborted) return;
    const clear = this.incoming ? this.incoming.receive(bytes) : bytes;
    if (!clear) return;
    this.incoming = undefined;
    this.take(clear);
  }

  private take(bytes: Buffer): void {
    this.reader.add(bytes);
    if (this.reader.pendingBytes > MAX_PENDING_BYTES) this.stream.pause();
    this.watch.changed();
  }
}
