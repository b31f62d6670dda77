import { once } from 'node:events';
import { isIP, type Socket } from 'node:net';
import { networkInterfaces } from 'node:os';
import { Injectable } from '@nestjs/common';
import type { Connect } from '@quayside/contracts/edge/v1/link';
import { hasCode, messageOf } from '@quayside/errors';
import { connectGuarded } from '@quayside/outbound-addresses';
import { Drain } from '@quayside/service';
import { TCP_OPTIONS } from '@quayside/tunnel';
import type { Send } from '../link/link.ts';
import { Tokens } from '../link/tokens.ts';
import { Relays } from '../relay/relays.service.ts';

const CONNECT_PATIENCE_MS = 30_000;

/** Connects outward for the inside. A draining edge does so too, since an active FTP client of its own may need it. */
@Injectable()
export class OutboundProxy {
  constructor(
    private readonly tokens: Tokens,
    private readonly relays: Relays,
    private readonly drain: Drain,
  ) {}

  async connect({ host, port, localAddress }: Connect, send: Send): Promise<void> {
    using _connecting = this.drain.hold();
    let socket: Socket | undefined;
    try {
      const from = isOwn(localAddress) && isIP(localAddress) === isIP(host) ? localAddress : undefined;
      socket = await connectGuarded({ host, port, localAddress: from, allowHalfOpen: true, ...TCP_OPTIONS });
      socket.pause().on('error', () => undefined);
      await once(socket, 'connect', { signal: AbortSignal.timeout(CONNECT_PATIENCE_MS) });
    } catch (error) {
      socket?.destroy();
      const problem = (error as Error).name === 'AbortError' ? `${host} did not answer` : messageOf(error);
      return send({ case: 'answer', value: { problem, forbidden: hasCode(error, 'denied') } });
    }
    const { token, tunnel } = this.tokens.issue();
    send({ case: 'answer', value: { token } });
    const inside = await tunnel;
    if (inside) await this.relays.join(socket, inside, { site: '', protocol: 'outbound' });
    socket.destroy();
  }
}

function isOwn(address: string): boolean {
  return Object.values(networkInterfaces()).some((list) => list?.some((each) => each.address === address));
}
