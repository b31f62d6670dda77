import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import type { Duplex } from 'node:stream';
import { HttpConnection } from './connection/connection.ts';
import type { HttpHost } from './driver.ts';
import { LIMITS, type Limits } from './limits.ts';

/** HTTP/1.1, with or without TLS, on streams that someone else has accepted. */
export class HttpServer {
  private readonly parser: Server;
  private readonly connections = new WeakMap<Duplex, HttpConnection>();

  constructor(private readonly limits: Limits = LIMITS) {
    // Node's own time limits work only on a server that listens, so each connection keeps its own.
    this.parser = createServer({ maxHeaderSize: limits.headBytes, keepAliveTimeout: 0, requireHostHeader: false });
    // Headers beyond a count would be dropped without a word, a condition or a checksum among them.
    this.parser.maxHeadersCount = 0;
    const take = (request: IncomingMessage, response: ServerResponse): void =>
      this.connections.get(request.socket)?.take(request, response);
    this.parser.on('request', take).on('checkContinue', take).on('checkExpectation', take);
    this.parser.on('clientError', (error, socket) => this.connections.get(socket)?.malformed(error));
  }

  serve(stream: Duplex, host: HttpHost): HttpConnection {
    return new HttpConnection(stream, host, this.limits, (socket, connection) => {
      this.connections.set(socket, connection);
      this.parser.emit('connection', socket);
    });
  }
}
