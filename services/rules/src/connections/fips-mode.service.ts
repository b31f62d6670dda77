import { Injectable } from '@nestjs/common';
import { ServerService } from '@quayside/contracts/admin/v1/server';
import { Signals } from '@quayside/events';
import type { Client } from '@quayside/rpc';
import { Loops, Peers } from '@quayside/service';

const POLL_MS = 5000;

/** Follows the server's FIPS switch. While the admin service is down it goes by what it knew. */
@Injectable()
export class FipsMode {
  private readonly server: Client<typeof ServerService>;
  private known?: boolean;

  constructor(peers: Peers, loops: Loops, signals: Signals) {
    this.server = peers.client(ServerService);
    const loop = loops.every("Reading the server's settings", POLL_MS, async (signal) => {
      await this.read(signal);
    });
    signals.on('sites', () => loop.wake());
  }

  async coversSsh(): Promise<boolean> {
    return this.known ?? this.read();
  }

  private async read(signal?: AbortSignal): Promise<boolean> {
    const { serverSettings } = await this.server.getServerSettings({}, { signal });
    return (this.known = serverSettings?.fips?.ssh ?? false);
  }
}
