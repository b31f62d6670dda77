import { createServer, isIPv4, type AddressInfo, type Server } from 'node:net';
import { Injectable } from '@nestjs/common';
import type { OpenPassive } from '@quayside/contracts/edge/v1/link';
import { messageOf, QuaysideError } from '@quayside/errors';
import { Settings } from '@quayside/service';
import { listenInRange, type PortRange } from '@quayside/sockets';
import type { Link } from '../link/link.ts';
import { DOOR_OPTIONS, Doorway } from './doorway.service.ts';

/** A port for each passive FTP transfer. It belongs to the link that asked for it, which is how its client gets there. */
@Injectable()
export class PassivePorts {
  readonly address?: string;
  private readonly range?: PortRange;
  private readonly owned = new WeakMap<Link, Map<number, Server>>();

  constructor(
    private readonly doorway: Doorway,
    private readonly settings: Settings,
  ) {
    this.address = settings.optional('PASSIVE_ADDRESS');
    if (this.address !== undefined && (!isIPv4(this.address) || this.address === '0.0.0.0')) {
      const expected = 'the IPv4 address at which clients reach this edge';
      throw new QuaysideError('invalid', `QUAYSIDE_PASSIVE_ADDRESS must be ${expected}, not "${this.address}"`);
    }
    const ports = settings.optional('PASSIVE_PORTS');
    this.range = ports === undefined ? undefined : parseRange(ports, 65_535 - settings.portOffset);
  }

  async open(link: Link, wanted: OpenPassive): Promise<void> {
    const { request } = wanted;
    const { listen, portOffset } = this.settings;
    const { min, max } = this.range ?? { min: wanted.minPort, max: wanted.maxPort };
    const servers = this.owned.get(link) ?? new Map<number, Server>();
    const server = createServer(DOOR_OPTIONS, (socket) => this.doorway.admitPassive(socket, link, wanted));
    this.owned.set(link, servers.set(request, server));
    try {
      const range = min === 0 ? undefined : { min: min + portOffset, max: max + portOffset };
      if (!(await listenInRange(server, listen, range)))
        throw new Error('Every passive port is in use; try again later');
      link.send({ case: 'answer', value: { request, port: (server.address() as AddressInfo).port } });
      if (!servers.has(request)) server.close();
    } catch (error) {
      servers.delete(request);
      link.send({ case: 'answer', value: { request, problem: messageOf(error) } });
    }
  }

  close(link: Link, request: number): void {
    const servers = this.owned.get(link);
    const server = servers?.get(request);
    servers?.delete(request);
    if (server?.listening) server.close();
  }

  closeAll(link: Link): void {
    for (const request of this.owned.get(link)?.keys() ?? []) this.close(link, request);
  }
}

function parseRange(text: string, highest: number): PortRange {
  const [, min = 0, max = 0] = /^\s*(\d+)\s*-\s*(\d+)\s*$/.exec(text)?.map(Number) ?? [];
  if (min >= 1024 && min <= max && max <= highest) return { min, max };
  const expected = `a range such as 50000-50099, from 1024 to ${highest}`;
  throw new QuaysideError('invalid', `QUAYSIDE_PASSIVE_PORTS must be ${expected}, not "${text}"`);
}
