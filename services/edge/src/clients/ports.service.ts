import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type Server } from 'node:net';
import { isDeepStrictEqual } from 'node:util';
import { Injectable, type OnModuleDestroy } from '@nestjs/common';
import type { Route } from '@quayside/contracts/edge/v1/link';
import { messageOf } from '@quayside/errors';
import { Drain, Health, Logger, Loops, Settings, type Loop } from '@quayside/service';
import { closeWhenEmpty } from '@quayside/sockets';
import type { Link } from '../link/link.ts';
import { Links } from '../link/links.service.ts';
import { DOOR_OPTIONS, Doorway } from './doorway.service.ts';
import { PassivePorts } from './passive-ports.service.ts';

const RETRY_MS = 2000;

/** Listens on a port only while a link that takes clients wants it, so that a load balancer passes an edge with none. */
@Injectable()
export class Ports implements OnModuleDestroy {
  private readonly process = randomUUID();
  private readonly open = new Map<number, { server: Server; route: Route }>();
  private readonly lastTold = new WeakMap<Link, unknown>();
  private readonly loop: Loop;
  private problems: Record<number, string> = {};

  constructor(
    private readonly links: Links,
    private readonly doorway: Doorway,
    private readonly passivePorts: PassivePorts,
    private readonly drain: Drain,
    private readonly settings: Settings,
    private readonly logger: Logger,
    loops: Loops,
    health: Health,
  ) {
    this.loop = loops.every("Opening the clients' ports", RETRY_MS, () => this.reconcile());
    drain.onStart(async () => {
      // The drain waits for this: one that finds no client is over, and would cut off one that came after.
      await this.closeAllBut(new Map());
      this.loop.wake();
    });
    health.addCheck('listeners', () => [...this.open.values()].some(({ route }) => route.site !== ''));
  }

  /** The links have changed. One that has pushed its routes is told what came of them. */
  follow(pusher?: Link): void {
    if (pusher) this.lastTold.delete(pusher);
    this.loop.wake();
  }

  onModuleDestroy(): void {
    for (const { server } of this.open.values()) server.close();
  }

  private async reconcile(): Promise<void> {
    const links = [...this.links.all];
    const wanted = this.drain.isDraining ? new Map<number, Route>() : this.links.routes();
    await this.closeAllBut(wanted);
    const problems: Record<number, string> = {};
    for (const route of wanted.values()) {
      if (this.open.has(route.port)) continue;
      await this.listen(route).catch((error: unknown) => {
        problems[route.port] = messageOf(error);
        if (!this.problems[route.port]) this.logger.error('Cannot listen', { site: route.site, error });
      });
    }
    this.problems = problems;
    for (const link of links) this.tell(link);
  }

  private async closeAllBut(wanted: ReadonlyMap<number, Route>): Promise<void> {
    const closing: Promise<void>[] = [];
    for (const [port, entry] of this.open) {
      const route = wanted.get(port);
      if (route) entry.route = route;
      else if (this.open.delete(port)) {
        closing.push(closeWhenEmpty(entry.server));
        this.logger.info('No longer listening', { port: this.settings.publicPort(port).port });
      }
    }
    await Promise.all(closing);
  }

  private async listen(route: Route): Promise<void> {
    const server = createServer(DOOR_OPTIONS, (socket) => this.doorway.admit(socket, entry.route));
    const entry = { server, route };
    const address = this.settings.publicPort(route.port);
    await once(server.listen(address), 'listening');
    server.on('error', (error) =>
      this.logger.error('A connection could not be accepted', { port: address.port, error }),
    );
    this.open.set(route.port, entry);
    this.logger.info('Listening', {
      site: route.site,
      protocol: route.protocol,
      address: address.host,
      port: address.port,
    });
  }

  private tell(link: Link): void {
    const value = {
      node: this.settings.nodeName,
      process: this.process,
      draining: this.drain.isDraining,
      passiveAddress: this.passivePorts.address,
      problems: this.problems,
    };
    if (!isDeepStrictEqual(value, this.lastTold.get(link))) link.send({ case: 'state', value });
    this.lastTold.set(link, value);
  }
}
