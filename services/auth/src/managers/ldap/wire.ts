import type { Socket } from 'node:net';
import { MessageParser, type BindRequest, type BindResponse, type ExtendedRequest, type SearchRequest } from 'ldapts';

export type Request = BindRequest | ExtendedRequest | SearchRequest;
export type Response = Pick<BindResponse, 'messageId' | 'status' | 'errorMessage' | 'controls'>;

const MAX_MESSAGE_BYTES = 8 * 2 ** 20;

/**
 * LDAP messages on one socket, one request at a time. It reads only as fast as its caller does.
 *
 * ldapts' own Client is not used. After a lost connection that connects again by itself, without StartTLS or a bind,
 * and it ends a paged search at an empty page, which Active Directory sends in the middle of a slow one.
 */
export class Wire {
  private readonly parser = new MessageParser();
  private readonly chunks: AsyncIterator<Buffer>;
  private readonly received: Response[] = [];
  private fault?: Error;

  constructor(readonly socket: Socket) {
    this.chunks = socket.iterator({ destroyOnReturn: false });
    this.parser.on('message', (message) => this.received.push(message));
    this.parser.on('error', (error) => (this.fault ??= error));
  }

  async next(request: Request): Promise<Response> {
    const asked = new Map([[String(request.messageId), { message: request }]]);
    for (let bytes = 0; ;) {
      const response = this.received.shift();
      if (response?.messageId === request.messageId) return response;
      // RFC 4511 section 4.4.1.
      if (response) throw new Error(`The server ended the connection: ${response.errorMessage || 'no reason given'}`);
      if (this.fault) throw new Error(`The answer is not LDAP: ${this.fault.message}`);
      if (bytes > MAX_MESSAGE_BYTES) throw new Error(`An entry is larger than ${MAX_MESSAGE_BYTES / 2 ** 20} MiB`);
      const chunk = await this.chunks.next();
      if (chunk.done) throw new Error('The server closed the connection');
      bytes += chunk.value.length;
      this.parser.read(chunk.value, asked);
    }
  }

  /** Gives the socket up, for TLS. What was read and not yet taken is dropped, since TLS does not vouch for it. */
  async release(): Promise<Socket> {
    await this.chunks.return?.();
    return this.socket;
  }
}
