import { Injectable } from '@nestjs/common';
import { SiteDataService } from '@quayside/contracts/node/v1/site_data';
import { Database, type Transaction } from '@quayside/database';
import type { Client } from '@quayside/rpc';
import { Clock, Loops, Peers } from '@quayside/service';

const HOLDERS = ['auth', 'rules', 'vfs', 'keys'] as const;
const PAUSE_MS = 5000;
/** By then, every service has noticed that the site has gone, and calls that were under way have ended. */
const SETTLING_MS = 60_000;

/**
 * Clears a removed site out of the other services. Its name is noted in the transaction of the removal, and stays
 * noted until they have been cleared for the last time, so neither an outage nor a late write leaves anything behind.
 */
@Injectable()
export class SiteRemoval {
  private readonly holders: Client<typeof SiteDataService>[];

  constructor(
    private readonly database: Database,
    private readonly clock: Clock,
    peers: Peers,
    loops: Loops,
  ) {
    this.holders = HOLDERS.map((name) => peers.client(SiteDataService, name));
    loops.every('Clearing out removed sites', PAUSE_MS, () => this.finishDue());
  }

  /** The vfs service may wait for rules to let go of files, so the rules service is asked after it. */
  async lossesOf(site: string, { rootOnly }: { rootOnly: boolean }): Promise<string[]> {
    const losses: string[] = [];
    for (const holder of this.holders.toReversed())
      losses.push(...(await holder.findLosses({ site, rootOnly })).losses);
    return losses;
  }

  async note(tx: Transaction, name: string): Promise<void> {
    await tx.query('INSERT INTO removed_sites VALUES ($1, $2)', [name, new Date(this.clock.now())]);
  }

  /** The lock on the note keeps this from reaching a new site of the same name. */
  clear(name: string): Promise<void> {
    return this.database.transaction(async (tx) => {
      const noted = await tx.query<unknown[]>('SELECT FROM removed_sites WHERE name = $1 FOR UPDATE', [name]);
      if (noted.length > 0) await this.forget(name);
    });
  }

  /** Also called as a site is made, so that it inherits nothing from an earlier one of its name. */
  async finish(tx: Transaction, name: string): Promise<void> {
    const [, count] = await tx.query<[unknown, number]>('DELETE FROM removed_sites WHERE name = $1', [name]);
    if (count > 0) await this.forget(name);
  }

  private async finishDue(): Promise<void> {
    const due = await this.database.query<{ name: string }>('SELECT name FROM removed_sites WHERE removed_at <= $1', [
      new Date(this.clock.now() - SETTLING_MS),
    ]);
    for (const { name } of due) await this.database.transaction((tx) => this.finish(tx, name));
  }

  /** Accounts and grants go first, and keys last. */
  private async forget(site: string): Promise<void> {
    for (const holder of this.holders) await holder.forgetSite({ site });
  }
}
