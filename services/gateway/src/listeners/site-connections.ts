import type { Duplex } from 'node:stream';
import type { Site } from '@quayside/contracts/admin/v1/sites';
import type { Acceptor } from './protocol.ts';

/** Each site's open connections, so that they end when it is stopped or removed. */
export class SiteConnections {
  private readonly siteIds = new Map<Duplex, string | undefined>();
  private running = new Set<string | undefined>();

  watched({ meta }: Site, accept: Acceptor): Acceptor {
    return (stream, addresses) => {
      if (!this.running.has(meta?.id)) return void stream.destroy();
      this.siteIds.set(stream, meta?.id);
      stream.once('close', () => this.siteIds.delete(stream));
      accept(stream, addresses);
    };
  }

  /** `sites` are all that there are. */
  follow(sites: readonly Site[]): void {
    this.running = new Set(sites.filter(({ isStopped }) => !isStopped).map(({ meta }) => meta?.id));
    for (const [stream, id] of this.siteIds) if (!this.running.has(id)) stream.destroy();
  }
}
