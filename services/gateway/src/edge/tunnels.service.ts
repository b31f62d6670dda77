import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { Injectable } from '@nestjs/common';
import type { Addresses } from '@quayside/proxy-protocol';
import { Loops } from '@quayside/service';
import type { EdgeLink } from '@quayside/tunnel';
import { Sessions } from '../sign-in/sessions.service.ts';

/** The connections that came through edges. Those of an edge that drains are ended between their transfers. */
@Injectable()
export class Tunnels {
  private readonly open = new Map<Duplex, { link: EdgeLink; addresses: Addresses }>();

  constructor(sessions: Sessions, loops: Loops) {
    loops.every('Leaving edges that drain', 500, async () => {
      const leaving = [...this.open.values()].filter(({ link }) => link.state.edge?.draining);
      const keys = new Set(leaving.map(({ addresses }) => keyOf(addresses)));
      if (keys.size > 0) sessions.dismissWhere((connection) => keys.has(keyOf(connection)));
    });
  }

  add(socket: Socket, addresses: Addresses, link: EdgeLink): void {
    this.open.set(socket, { link, addresses });
    socket.once('close', () => this.open.delete(socket));
  }

  /** Nothing, for a connection that came directly. */
  linkOf(stream: Duplex): EdgeLink | undefined {
    return this.open.get(stream)?.link;
  }
}

function keyOf({ remoteAddress, remotePort, localAddress, localPort }: Addresses): string {
  return `${remoteAddress} ${remotePort} ${localAddress} ${localPort}`;
}
