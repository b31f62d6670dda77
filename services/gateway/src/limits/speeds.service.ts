import { Injectable } from '@nestjs/common';
import { Pacer } from './pacer.ts';

/** For how long after its last bytes a connection still wants its share. */
const LINGER_MS = 1500;

/** A speed limit, which everybody with the same key shares. */
export interface Ceiling {
  readonly key: string;
  /** Bytes a second, or 0 for none. */
  readonly limit: () => number;
}

interface Use {
  waiting: number;
  lastAt: number;
}

/** The speed limits in use. Each is split among the gateways, by how many of their connections are moving bytes. */
@Injectable()
export class Speeds {
  onNewDemand?: () => void;
  private readonly byKey = new Map<string, { pacer: Pacer; uses: Map<object, Use> }>();

  async take({ key, limit }: Ceiling, connection: object, bytes: number, signal: AbortSignal): Promise<void> {
    let shared = this.byKey.get(key);
    if (!shared) {
      this.byKey.set(key, (shared = { pacer: new Pacer(), uses: new Map() }));
      this.onNewDemand?.();
    }
    const use = shared.uses.get(connection) ?? { waiting: 0, lastAt: 0 };
    shared.uses.set(connection, use);
    use.waiting++;
    await shared.pacer.take(bytes, limit, signal);
    use.waiting--;
    use.lastAt = performance.now();
  }

  /** It forgets the limits that are no longer in use. */
  demands(): Record<string, number> {
    for (const [key, { uses }] of this.byKey) {
      for (const [connection, { waiting, lastAt }] of uses) {
        if (waiting === 0 && performance.now() - lastAt > LINGER_MS) uses.delete(connection);
      }
      if (uses.size === 0) this.byKey.delete(key);
    }
    return Object.fromEntries([...this.byKey].map(([key, { uses }]) => [key, uses.size]));
  }

  share(own: Readonly<Record<string, number>>, others: Readonly<Record<string, number>>): void {
    for (const [key, { pacer }] of this.byKey) {
      const mine = own[key] ?? 1;
      pacer.share = mine / (mine + (others[key] ?? 0));
    }
  }
}
