import { X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type Server, type Socket } from 'node:net';
import { createServer as createTlsServer, type Server as TlsServer, type TlsOptions, type TLSSocket } from 'node:tls';
import { Injectable, type OnApplicationBootstrap, type OnApplicationShutdown } from '@nestjs/common';
import { Identity, Logger, Metrics, Settings } from '@quayside/service';
import { TCP_OPTIONS, TOKEN_BYTES, TOKEN_LIFETIME_MS, TUNNEL_MARK } from '@quayside/tunnel';
import type { Counter } from 'prom-client';
import { Conversations } from './conversations.service.ts';
import { readExactly } from './read-exactly.ts';
import { Tokens } from './tokens.ts';

const TLS_HANDSHAKE = 0x16;
/** The inside proves itself within a round trip or two, so it is the oldest of these that has to go. */
const MAX_STRANGERS = 1024;

/** The one port that the inside dials. A connection has a few seconds to show a certificate or a token. */
@Injectable()
export class LinkPort implements OnApplicationBootstrap, OnApplicationShutdown {
  private readonly server: Server;
  private readonly tls: TlsServer;
  /** Those that have shown nothing yet, by their two ends, oldest first. */
  private readonly strangers = new Map<string, { socket: Socket; timer: NodeJS.Timeout }>();
  private readonly turnedAway: Counter;

  constructor(
    private readonly tokens: Tokens,
    private readonly conversations: Conversations,
    private readonly settings: Settings,
    private readonly logger: Logger,
    identity: Identity,
    metrics: Metrics,
  ) {
    const common = { requestCert: true, rejectUnauthorized: true, minVersion: 'TLSv1.3' } satisfies TlsOptions;
    this.tls = createTlsServer({ ...common, ...identity.current }, (socket) => this.secured(socket));
    identity.onChange((files) => this.tls.setSecureContext({ ...common, ...files }));
    this.server = createServer({ ...TCP_OPTIONS, pauseOnConnect: true }, (socket) => void this.greet(socket));
    this.turnedAway = metrics.counter('edge_link_refusals_total', 'Connections to the link port that proved nothing');
    const expiry = (): number => new X509Certificate(identity.current.cert).validToDate.getTime() / 1000;
    metrics.gauge('edge_certificate_expiry_seconds', "When the edge's certificate expires, as Unix time", [], expiry);
  }

  async onApplicationBootstrap(): Promise<void> {
    await once(this.server.listen({ ...this.settings.insidePort('rpc'), backlog: MAX_STRANGERS }), 'listening');
    this.server.on('error', (error) => this.logger.error('A connection could not be accepted', { error }));
  }

  onApplicationShutdown(): void {
    this.server.close();
    for (const { socket } of this.strangers.values()) socket.destroy();
  }

  private async greet(socket: Socket): Promise<void> {
    const key = endsOf(socket);
    socket.on('error', () => undefined);
    const [oldest] = this.strangers.keys();
    if (oldest && this.strangers.size >= MAX_STRANGERS) this.dismiss(oldest);
    this.dismiss(key);
    this.strangers.set(key, { socket, timer: setTimeout(() => this.dismiss(key), TOKEN_LIFETIME_MS) });
    socket.once('close', () => this.strangers.get(key)?.socket === socket && this.dismiss(key));

    const first = await readExactly(socket, 1);
    if (first?.[0] === TLS_HANDSHAKE) {
      socket.unshift(first);
      this.tls.emit('connection', socket);
      return;
    }
    const token = first?.[0] === TUNNEL_MARK ? await readExactly(socket, TOKEN_BYTES) : undefined;
    if (!token || !this.tokens.redeem(token, socket)) return void socket.destroy();
    socket.allowHalfOpen = true;
    this.welcome(key);
  }

  private secured(socket: TLSSocket): void {
    const key = endsOf(socket);
    if (this.conversations.begin(socket)) this.welcome(key);
    else socket.destroy();
  }

  private welcome(key: string): void {
    clearTimeout(this.strangers.get(key)?.timer);
    this.strangers.delete(key);
  }

  private dismiss(key: string): void {
    const socket = this.strangers.get(key)?.socket;
    this.welcome(key);
    if (socket) this.turnedAway.inc();
    socket?.destroy();
  }
}

function endsOf({ remoteAddress, remotePort, localAddress }: Socket): string {
  return `${remoteAddress} ${remotePort} ${localAddress}`;
}
