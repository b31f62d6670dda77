import type { Duplex } from 'node:stream';
import {
  create,
  fromBinary,
  toBinary,
  type DescMessage,
  type MessageInitShape,
  type MessageShape,
} from '@bufbuild/protobuf';

const HEAD_BYTES = 4;
const HEARTBEAT_MS = 3000;
/** Counted in heartbeats of our own, so that a process that stood still does not blame its peer. */
const SILENT_BEATS = 5;
const MAX_UNSENT_BYTES = 64 * 1024 * 1024;

export interface WireOptions<In extends DescMessage, Out extends DescMessage> {
  readonly reads: In;
  readonly writes: Out;
  readonly maxBytes: number;
  /** What this throws closes the wire. */
  readonly onMessage: (message: MessageShape<In>) => void;
}

/** Messages over a stream. An empty one is a heartbeat, and the wire closes if its peer falls silent. */
export class Wire<In extends DescMessage, Out extends DescMessage> {
  /** Resolves to the cause. */
  readonly closed: Promise<Error>;
  private parts: Buffer[] = [];
  private held = 0;
  private needed = HEAD_BYTES;
  private silentBeats = 0;

  constructor(
    private readonly stream: Duplex,
    private readonly options: WireOptions<In, Out>,
  ) {
    const heart = setInterval(() => this.beat(), HEARTBEAT_MS).unref();
    this.closed = new Promise((resolve) => {
      stream.on('error', resolve).once('close', () => resolve(new Error('the connection was closed')));
    });
    void this.closed.then(() => clearInterval(heart));
    stream.on('end', () => stream.destroy());
    stream.on('data', (chunk: Buffer) => {
      try {
        this.take(chunk);
      } catch (error) {
        this.close(error as Error);
      }
    });
  }

  send(message: MessageInitShape<Out>): void {
    const { writes } = this.options;
    this.write(toBinary(writes, create(writes, message)));
  }

  close(cause?: Error): void {
    this.stream.destroy(cause);
  }

  private write(body: Uint8Array): void {
    if (!this.stream.writable) return;
    if (this.stream.writableLength > MAX_UNSENT_BYTES) return this.close(new Error('the other end does not read'));
    const frame = Buffer.allocUnsafe(HEAD_BYTES + body.length);
    frame.set(body, frame.writeUInt32BE(body.length));
    this.stream.write(frame);
  }

  private beat(): void {
    if (++this.silentBeats > SILENT_BEATS) this.close(new Error('the other end has fallen silent'));
    else this.write(new Uint8Array());
  }

  private take(chunk: Buffer): void {
    const { reads, maxBytes, onMessage } = this.options;
    this.silentBeats = 0;
    this.parts.push(chunk);
    this.held += chunk.length;
    if (this.held < this.needed) return;
    let bytes = Buffer.concat(this.parts);
    while (!this.stream.destroyed) {
      const length = bytes.length < HEAD_BYTES ? 0 : bytes.readUInt32BE();
      if (length > maxBytes) throw new Error(`a message of ${length} bytes is too long`);
      this.needed = HEAD_BYTES + length;
      if (bytes.length < this.needed) break;
      if (length > 0)
        onMessage(fromBinary(reads, bytes.subarray(HEAD_BYTES, this.needed), { readUnknownFields: false }));
      bytes = bytes.subarray(this.needed);
    }
    [this.parts, this.held] = [[bytes], bytes.length];
  }
}
