import type { IncomingMessage, ServerResponse } from 'node:http';
import { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { systemCode } from '@quayside/errors';
import { dispatch } from '../dispatch.ts';
import type { HttpHost } from '../driver.ts';
import { Exchange } from '../exchange/exchange.ts';
import type { Limits } from '../limits.ts';
import { Refusal, refusalOf } from '../refusals.ts';
import { secured } from './handshake.ts';
import { Patience } from './patience.ts';

/** `request` is a client that left between two requests. */
export type ConnectionEnd = 'request' | 'connectionLost' | 'timeout' | 'error';

const NOT_UNDERSTOOD = ['invalid', 'methodNotAllowed', 'unsupported', 'expectationFailed'];

/** One client's connection. It answers the requests one at a time, in their order. */
export class HttpConnection {
  /** Resolves once the connection has closed and let go of its files. */
  readonly ended: Promise<ConnectionEnd>;
  private readonly socket: Duplex;
  private readonly patience = new Patience();
  private readonly exchanges: Exchange[] = [];
  private readonly openedAt = performance.now();
  private work: Promise<void> = Promise.resolve();
  private notAdmitted?: { error: unknown };
  private end?: ConnectionEnd;
  private isWindingDown = false;

  /** `parse` hands the socket to the HTTP parser. */
  constructor(
    stream: Duplex,
    private readonly host: HttpHost,
    private readonly limits: Limits,
    parse: (socket: Duplex, connection: HttpConnection) => void,
  ) {
    const { tls } = host;
    if (stream instanceof Socket) stream.setNoDelay(true);
    stream.on('error', () => undefined);
    const begin = (): void => {
      this.awaitRequest();
      parse(this.socket, this);
    };
    if (tls) {
      const socket = (this.socket = secured(stream, tls.options));
      this.patience.wait(limits.handshakeMs, () => this.close('timeout'));
      socket.on('error', () => socket.destroy());
      socket.once('secure', () => {
        this.work = tls.admit(socket).catch((error: unknown) => void (this.notAdmitted = { error }));
        begin();
      });
    } else {
      this.socket = stream;
      begin();
    }
    this.ended = new Promise((closed) => this.socket.once('close', closed)).then(async () => {
      const wasBusy = this.exchanges.some((exchange) => !exchange.response.writableEnded);
      for (const exchange of this.exchanges) exchange.abort();
      await this.work;
      this.patience.stop();
      return this.end ?? (wasBusy ? 'connectionLost' : 'request');
    });
  }

  /** For how long it has been waiting for the client. */
  get idleMs(): number {
    return this.patience.idleMs;
  }

  /** Whether a request is under way. */
  get isBusy(): boolean {
    return this.exchanges.length > 0;
  }

  /** The next response that begins tells the client to use a new connection. */
  closeAfterResponse(): void {
    this.isWindingDown = true;
    const response = this.exchanges[0]?.response;
    if (response && !response.headersSent) response.setHeader('Connection', 'close');
  }

  /** At once. An upload that is under way is left to be resumed. */
  close(end?: ConnectionEnd): void {
    this.end ??= end;
    this.socket.destroy();
  }

  take(request: IncomingMessage, response: ServerResponse): void {
    if (this.exchanges.length > this.limits.pipelined) return this.close('error');
    if (this.exchanges.length === 0) this.patience.stop();
    const exchange = new Exchange(request, response, this.patience, this.limits, this.host.tls !== undefined);
    this.exchanges.push(exchange);
    this.work = this.work.then(() => this.answer(exchange));
  }

  /** The parser has given up, or the socket has failed. */
  malformed(error: Error): void {
    const code = systemCode(error) ?? '';
    if (!code.startsWith('HPE_') || code === 'HPE_INVALID_EOF_STATE') return this.close();
    const refusal =
      code === 'HPE_HEADER_OVERFLOW'
        ? new Refusal('headersTooLarge', `A request's line and headers can have at most ${this.limits.headBytes} bytes`)
        : new Refusal('invalid', `The request is not valid HTTP/1.1. ${error.message}`);
    const last = this.exchanges.at(-1);
    if (last && !last.request.complete) return last.abort(refusal);
    // Node reports the same fault again for each further read.
    if (this.end) return;
    this.end = 'error';
    this.work = this.work.then(() => this.refuseUnparsed(refusal));
  }

  private async answer(exchange: Exchange): Promise<void> {
    let isValid = true;
    try {
      if (!this.socket.writable) return;
      const isOld = performance.now() - this.openedAt > this.limits.keepAliveMs;
      if (isOld || this.isWindingDown || this.notAdmitted) exchange.response.setHeader('Connection', 'close');
      if (this.notAdmitted) throw this.notAdmitted.error;
      await dispatch(exchange, this.host);
    } catch (error) {
      const refusal = refusalOf(error);
      isValid = !NOT_UNDERSTOOD.includes(refusal.code);
      if (refusal.code === 'internal') this.host.unexpectedError(error);
      if (refusal.code === 'timeout') this.end ??= 'timeout';
      // Only the cut tells a client that a response which has begun is not whole.
      if (exchange.response.headersSent) this.close(this.socket.destroyed ? 'connectionLost' : 'error');
      else if (this.socket.writable) await exchange.refuse(refusal).catch(() => this.close());
      else this.end ??= 'connectionLost';
    } finally {
      this.exchanges.shift();
      this.host.noteRequest?.(isValid);
      if (this.exchanges.length === 0) this.awaitRequest();
    }
  }

  private awaitRequest(): void {
    const { socket, limits } = this;
    const bytesRead = (): number => (socket instanceof Socket ? socket.bytesRead : 0);
    const before = bytesRead();
    this.patience.wait(limits.headMs, () => {
      this.end ??= 'timeout';
      if (bytesRead() === before) return this.close();
      this.refuseUnparsed(new Refusal('timeout', `The request's headers took more than ${limits.headMs / 1000} s`));
    });
  }

  private refuseUnparsed(refusal: Refusal): void {
    if (!this.socket.writable) return this.close();
    this.patience.wait(this.limits.lingerMs, () => this.close());
    this.socket.end(refusal.asLastWords);
  }
}
