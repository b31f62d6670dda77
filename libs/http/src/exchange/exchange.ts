import type { IncomingMessage, OutgoingHttpHeaders, ServerResponse } from 'node:http';
import type { Patience } from '../connection/patience.ts';
import type { Limits } from '../limits.ts';
import { connectionClosed, Refusal } from '../refusals.ts';
import { batchesOf } from './batches.ts';

const MAX_CLIENT_LENGTH = 200;

/** One request and its response. Every wait for the client goes through here, and so has a limit. */
export class Exchange {
  private readonly aborter = new AbortController();

  constructor(
    readonly request: IncomingMessage,
    readonly response: ServerResponse,
    private readonly patience: Patience,
    private readonly limits: Limits,
    readonly isSecure: boolean,
  ) {}

  /** Undefined for a body in chunks. */
  get bodyLength(): number | undefined {
    return this.header('transfer-encoding') === undefined ? Number(this.header('content-length') ?? 0) : undefined;
  }

  /** What the client calls itself, fit for a record. */
  get client(): string {
    return (this.header('user-agent') ?? '').replace(/[^ -~]/g, '?').slice(0, MAX_CLIENT_LENGTH);
  }

  /** `name` is in lower case. */
  header(name: string): string | undefined {
    return this.request.headers[name]?.toString();
  }

  /** Fails whatever waits for the client. */
  abort(reason: Refusal = connectionClosed()): void {
    this.aborter.abort(reason);
  }

  /** Asks for the body, if the client waits to be asked, and gives it in large pieces. */
  body(): AsyncIterable<Buffer[]> {
    const { request, response, patience, limits } = this;
    if (this.header('expect') !== undefined && request.httpVersion === '1.1') response.writeContinue();
    const late = (): void =>
      this.abort(new Refusal('timeout', `Nothing of the body came for ${limits.stalledBodyMs / 1000} s`));
    return batchesOf(request, this.aborter.signal, (isWaiting) =>
      isWaiting ? patience.wait(limits.stalledBodyMs, late) : patience.stop(),
    );
  }

  async reply(status: number, headers: OutgoingHttpHeaders = {}, body = ''): Promise<void> {
    const hasNoLength = status === 204 || status === 304 || (this.request.method === 'HEAD' && body === '');
    this.begin(status, hasNoLength ? headers : { ...headers, 'Content-Length': Buffer.byteLength(body) });
    await this.end(body);
  }

  replyJson(status: number, value: unknown, headers: OutgoingHttpHeaders = {}): Promise<void> {
    return this.reply(status, { ...headers, 'Content-Type': 'application/json' }, `${JSON.stringify(value)}\n`);
  }

  refuse({ status, headers, body }: Refusal): Promise<void> {
    return this.reply(status, { ...headers, 'Content-Type': 'application/json' }, body);
  }

  begin(status: number, headers: OutgoingHttpHeaders): void {
    if (this.isStillSending) this.response.setHeader('Connection', 'close');
    this.response.writeHead(status, headers);
  }

  /** Resolves once the piece may be reused. */
  send(piece: Buffer | string): Promise<void> {
    return this.taken((done) => this.response.write(piece, done));
  }

  async end(last = ''): Promise<void> {
    if (!this.isStillSending) return this.taken((done) => this.response.end(last, done));
    this.response.flushHeaders();
    this.response.write(last);
    await this.linger();
    return this.taken((done) => this.response.end(done));
  }

  private get isStillSending(): boolean {
    return this.bodyLength !== 0 && !this.request.complete;
  }

  /** To close on bytes that have not been read resets the connection, and the client may lose the response. */
  private linger(): Promise<void> {
    const { promise, resolve } = Promise.withResolvers<void>();
    const { signal } = this.aborter;
    if (signal.aborted) resolve();
    signal.addEventListener('abort', () => resolve());
    this.patience.wait(this.limits.lingerMs, resolve);
    this.request.once('end', resolve).resume();
    return promise;
  }

  private taken(write: (done: (error?: Error | null) => void) => void): Promise<void> {
    const { patience, limits, request } = this;
    const { socket } = request;
    if (socket.destroyed) return Promise.reject(connectionClosed());
    const { promise, resolve, reject } = Promise.withResolvers<void>();
    const closed = (): void => reject(connectionClosed());
    socket.once('close', closed);
    patience.wait(limits.stalledResponseMs, () => reject(new Refusal('timeout', 'The client took nothing more')));
    // A write that was cancelled by a close calls back with no error.
    write((error) => (error || socket.destroyed ? closed() : resolve()));
    return promise.finally(() => {
      socket.off('close', closed);
      patience.stop();
    });
  }
}
