import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { Site } from '@quayside/contracts/admin/v1/sites';
import { messageOf } from '@quayside/errors';
import { Refusal, type DataNetwork, type PassivePort } from '@quayside/ftp';
import type { EdgeLink } from '@quayside/tunnel';

/**
 * The data connections of an FTP client that came through an edge. Active ones leave through that edge too: its word
 * for the client's address must not make the gateway connect anywhere.
 */
export class EdgeNetwork implements DataNetwork {
  private readonly process?: string;

  constructor(
    private readonly link: EdgeLink,
    private readonly site: Site,
    private readonly localAddress: string,
    private readonly connected: (socket: Socket) => void,
  ) {
    this.process = link.state.edge?.process;
  }

  async listen(accept: (stream: Duplex, remoteAddress: string) => void): Promise<PassivePort> {
    const { name, edge, trustedProxies } = this.site;
    if (!edge?.allowPassive) throw new Refusal(502, 'Passive mode is switched off here; use active mode');
    const { minPort, maxPort, proxyProtocol } = edge.passive ?? {};
    const wanted = { site: name, minPort, maxPort, proxies: proxyProtocol ? trustedProxies : [] };
    return this.link
      .openPassive(wanted, (socket, { remoteAddress }) => {
        this.connected(socket);
        accept(socket, remoteAddress);
      })
      .catch((error: unknown) => Promise.reject(new Refusal(425, messageOf(error))));
  }

  async connect(host: string, port: number, signal: AbortSignal): Promise<Duplex> {
    const socket = await this.link.connect({ host, port, localAddress: this.localAddress }, signal);
    socket.allowHalfOpen = true;
    this.connected(socket);
    return socket;
  }

  confirmEnd(): Promise<void> {
    const doubt = new Refusal(426, 'The data connection may have been cut short on its way');
    return this.link.confirmAlive(this.process).catch(() => Promise.reject(doubt));
  }
}
