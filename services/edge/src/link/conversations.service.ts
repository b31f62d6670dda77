import type { TLSSocket } from 'node:tls';
import { Injectable, type OnApplicationShutdown } from '@nestjs/common';
import { FromEdgeSchema, ToEdgeSchema, type Routes, type ToEdge } from '@quayside/contracts/edge/v1/link';
import { messageOf } from '@quayside/errors';
import { Logger } from '@quayside/service';
import { Wire } from '@quayside/tunnel';
import { PassivePorts } from '../clients/passive-ports.service.ts';
import { Ports } from '../clients/ports.service.ts';
import { OutboundProxy } from '../outbound/outbound-proxy.service.ts';
import { Link } from './link.ts';
import { Links } from './links.service.ts';
import { Tokens } from './tokens.ts';

/** Room for some hundred thousand bans. */
const MAX_MESSAGE_BYTES = 32 * 1024 * 1024;

/** What each service may say, by the common name of its certificate. */
const MAY_SAY = new Map<unknown, readonly ToEdge['kind']['case'][]>([
  ['gateway', ['routes', 'openPassive', 'closePassive', 'ping', 'connect']],
  ['admin', ['routes']],
  ['rules', ['connect']],
]);

/** Does what the inside asks. */
@Injectable()
export class Conversations implements OnApplicationShutdown {
  private readonly sockets = new Set<TLSSocket>();

  constructor(
    private readonly links: Links,
    private readonly ports: Ports,
    private readonly passivePorts: PassivePorts,
    private readonly proxy: OutboundProxy,
    private readonly tokens: Tokens,
    private readonly logger: Logger,
  ) {}

  /** For a peer whose certificate the authority has signed. False if it is of no service that uses an edge. */
  begin(socket: TLSSocket): boolean {
    const service = String(socket.getPeerCertificate().subject?.CN);
    const maySay = MAY_SAY.get(service);
    if (!maySay) return false;
    const wire = new Wire(socket, {
      reads: ToEdgeSchema,
      writes: FromEdgeSchema,
      maxBytes: MAX_MESSAGE_BYTES,
      onMessage: ({ kind }) => {
        if (kind.case && !maySay.includes(kind.case)) throw new Error(`${service} may not send ${kind.case}`);
        this.handle(link, kind);
      },
    });
    const link: Link = new Link(service, (kind) => wire.send({ kind }), this.tokens);
    socket.on('data', () => (link.isSlow = false));
    this.sockets.add(socket);
    void wire.closed.then((cause) => {
      this.sockets.delete(socket);
      this.end(link, cause);
    });
    return true;
  }

  onApplicationShutdown(): void {
    for (const socket of this.sockets) socket.destroy();
  }

  private handle(link: Link, kind: ToEdge['kind']): void {
    if (kind.case === 'routes') this.follow(link, kind.value);
    else if (kind.case === 'openPassive') void this.passivePorts.open(link, kind.value);
    else if (kind.case === 'closePassive') this.passivePorts.close(link, kind.value);
    else if (kind.case === 'ping') link.send({ case: 'answer', value: { request: kind.value } });
    else if (kind.case === 'connect') void this.proxy.connect(kind.value, link.send);
  }

  private follow(link: Link, routes: Routes): void {
    link.update(routes);
    if (!this.links.all.has(link)) {
      this.links.add(link);
      this.logger.info('A link is up', { to: link.service, node: link.node });
    }
    this.ports.follow(link);
  }

  private end(link: Link, cause: Error): void {
    link.close();
    this.passivePorts.closeAll(link);
    if (!this.links.all.has(link)) return;
    this.links.remove(link);
    this.ports.follow();
    this.logger.warn('A link is down', { to: link.service, node: link.node, cause: messageOf(cause) });
  }
}
