import { once } from 'node:events';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { createServer, type Server } from 'node:https';
import type { Server as TcpServer, Socket } from 'node:net';
import { Injectable, type BeforeApplicationShutdown, type OnApplicationBootstrap } from '@nestjs/common';
import { ErrorSchema } from '@quayside/contracts/api/v1/error';
import { toDocument } from '@quayside/document';
import { toErrorMessage, toQuaysideError } from '@quayside/rpc';
import { Drain, Logger, Settings } from '@quayside/service';
import { AddressGate } from '../access/address.gate.ts';
import { listenAlsoAt, placesOf } from '../server/admin-ports.ts';
import { AdminTls } from '../tls/admin-tls.service.ts';
import { httpStatusOf } from './http.errors.ts';
import { RestRouter } from './rest.router.ts';
import { SignOnRouter } from './single-sign-on.router.ts';

const SHUTDOWN_GRACE_MS = 3000;

const HEADERS = {
  'content-type': 'application/json; charset=utf-8',
  'cache-control': 'no-store',
  'x-content-type-options': 'nosniff',
  'content-security-policy': "default-src 'none'; frame-ancestors 'none'",
  'cross-origin-resource-policy': 'same-origin',
  'referrer-policy': 'no-referrer',
};

/** The public HTTPS port. */
@Injectable()
export class RestServer implements OnApplicationBootstrap, BeforeApplicationShutdown {
  private readonly server: Server;
  private others: TcpServer[] = [];

  constructor(
    private readonly router: RestRouter,
    private readonly signOn: SignOnRouter,
    private readonly settings: Settings,
    private readonly tls: AdminTls,
    private readonly logger: Logger,
    drain: Drain,
    gate: AddressGate,
  ) {
    const limits = { handshakeTimeout: 20_000, headersTimeout: 20_000, requestTimeout: 120_000 };
    this.server = createServer(limits, (request, response) => {
      const hold = drain.hold();
      response.once('close', () => hold[Symbol.dispose]());
      if (drain.isDraining) response.setHeader('connection', 'close');
      void this.respond(request, response);
    });
    drain.onStart(() => [this.server, ...this.others].forEach((server) => server.close()));
    // Node's own listeners start the handshake, which an address that is shut out must not reach.
    const own = this.server.listeners('connection');
    this.server.removeAllListeners('connection').on('connection', (socket: Socket) => {
      if (gate.admits(socket.remoteAddress)) for (const listener of own) listener.call(this.server, socket);
      else socket.destroy();
    });
  }

  async onApplicationBootstrap(): Promise<void> {
    await this.tls.follow((options) => this.server.setSecureContext(options));
    const [first, ...more] = placesOf(this.settings, 'admin');
    await once(this.server.listen(first), 'listening');
    this.others = await listenAlsoAt(more, (socket) => this.take(socket));
  }

  /** For a connection that has come through an edge, or to another address. */
  take(socket: Socket): void {
    this.server.emit('connection', socket);
  }

  /** Lets running calls finish, for a while. */
  async beforeApplicationShutdown(): Promise<void> {
    for (const other of this.others) other.close();
    const closed = once(this.server.close(), 'close', { signal: AbortSignal.timeout(SHUTDOWN_GRACE_MS) });
    await closed.catch(() => this.server.closeAllConnections());
  }

  private async respond(request: IncomingMessage, response: ServerResponse): Promise<void> {
    try {
      const { status, headers, body } = (await this.signOn.answer(request)) ?? {
        status: 200,
        headers: {},
        body: `${await this.router.answer(request)}\n`,
      };
      response.writeHead(status, { ...HEADERS, ...headers }).end(body);
    } catch (error) {
      const failure = toQuaysideError(error);
      if (failure !== error) this.logger.error('A REST call failed', { error });
      const { status, headers } = httpStatusOf(failure);
      const body = JSON.stringify(toDocument(ErrorSchema, toErrorMessage(failure), { zeroValues: true }));
      response.writeHead(status, { ...HEADERS, ...headers }).end(`${body}\n`);
    }
  }
}
