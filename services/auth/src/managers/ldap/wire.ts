import type { Socket } from 'node:net';
import type { BindRequest, ExtendedRequest, SearchRequest } from 'ldapts';
import { extentOf, malformed, TAG } from './ber.ts';
import { responseTo, type Response } from './responses.ts';

export type Request = BindRequest | ExtendedRequest | SearchRequest;

const MAX_MESSAGE_BYTES = 2 * 2 ** 20;

/**
 * LDAP messages on one socket, one request at a time. It reads only as fast as its caller does.
 *
 * ldapts' own Client is not used. After a lost connection that connects again by itself, without StartTLS or a bind,
 * and it ends a paged search at an empty page, which Active Directory sends in the middle of a slow one.
 */
export class Wire {
  private readonly chunks: AsyncIterator<Buffer>;
  private held: Buffer = Buffer.alloc(0);

  constructor(readonly socket: Socket) {
    this.chunks = socket.iterator({ destroyOnReturn: false });
  }

  async next(request: Request): Promise<Response> {
    let extent;
    while (!(extent = extentOf(this.held))) await this.receive();
    if (this.held[0] !== TAG.sequence) throw malformed('it starts with no message');
    if (extent.end > MAX_MESSAGE_BYTES) throw new Error(`An answer is larger than ${MAX_MESSAGE_BYTES / 2 ** 20} MiB`);
    const message = Buffer.allocUnsafe(extent.end);
    for (let filled = 0; filled < message.length;) {
      if (this.held.length === 0) await this.receive();
      const copied = this.held.copy(message, filled);
      this.held = this.held.subarray(copied);
      filled += copied;
    }
    return responseTo(request, message);
  }

  /** Gives the socket up, for TLS. What was read and not yet taken is dropped, since TLS does not vouch for it. */
  async release(): Promise<Socket> {
    await this.chunks.return?.();
    return this.socket;
  }

  private async receive(): Promise<void> {
    const chunk = await this.chunks.next();
    if (chunk.done) throw new Error('The server closed the connection');
    this.held = this.held.length > 0 ? Buffer.concat([this.held, chunk.value]) : chunk.value;
  }
}
