import { Duplex } from 'node:stream';
import type { TLSSocket } from 'node:tls';

const HEADER_BYTES = 5;
/** RFC 8446 section 5.1. No command starts with one of these. */
const RECORD_TYPES = { first: 20, last: 23 };

/** TLS on a control connection. It follows the records as they come, so that clear text can go on where they end. */
export class TlsLayer {
  readonly socket: TLSSocket;
  /** Resolves once our close_notify is written. */
  readonly finished: Promise<void>;
  isLeaving = false;
  private readonly wire: Duplex;
  private header: number[] = [];
  private restOfRecord = 0;

  constructor(stream: Duplex, secure: (wire: Duplex) => TLSSocket) {
    this.wire = new Duplex({
      read: () => undefined,
      write: (chunk: Buffer, _, done) => void stream.write(chunk, () => done()),
    });
    this.finished = new Promise((resolve) => this.wire.once('finish', resolve).once('close', resolve));
    this.socket = secure(this.wire);
  }

  /** Once TLS is being left, gives what follows the last record. Some clients send a close_notify, and some do not. */
  receive(bytes: Buffer): Buffer | undefined {
    for (let at = 0; at < bytes.length;) {
      const skipped = Math.min(this.restOfRecord, bytes.length - at);
      this.restOfRecord -= skipped;
      at += skipped;
      const byte = bytes[at];
      if (byte === undefined) break;
      const isRecord = this.header.length > 0 || (byte >= RECORD_TYPES.first && byte <= RECORD_TYPES.last);
      if (this.isLeaving && !isRecord) return bytes.subarray(at);
      at++;
      if (this.header.push(byte) < HEADER_BYTES) continue;
      this.restOfRecord = Buffer.from(this.header).readUInt16BE(3);
      this.header = [];
    }
    if (!this.isLeaving) this.wire.push(bytes);
    return undefined;
  }
}
