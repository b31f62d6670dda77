import { Injectable } from '@nestjs/common';
import { Database } from '@quayside/database';
import { Clock, Loops } from '@quayside/service';
import { SitesService } from '../sites/sites.service.ts';

/** For the volumes of sites that do not wipe, which have work only after a crash or a change of that setting. */
const FULL_ROUND_EVERY_MS = 60_000;

/** Wipes what has been removed, and clears what crashes have left in storage. */
@Injectable()
export class MaintenanceJob {
  private fullRoundAt = 0;

  constructor(
    private readonly sites: SitesService,
    private readonly database: Database,
    private readonly clock: Clock,
    loops: Loops,
  ) {
    loops.every('Wiping and tidying storage', 1000, (signal) => this.round(signal));
  }

  private async round(signal: AbortSignal): Promise<void> {
    const isFull = this.clock.now() - this.fullRoundAt > FULL_ROUND_EVERY_MS;
    const due = this.sites.known.flatMap(({ storage }) =>
      storage.volumes
        .filter((volume) => volume.storage && (isFull || volume.storage.wipePasses > 0))
        .map((volume) => storage.storageOf(volume)),
    );
    if (due.length === 0) return;
    if (isFull) this.fullRoundAt = this.clock.now();
    await this.database.alone('maintaining storage', async () => {
      const failures: unknown[] = [];
      for (const storage of due) await storage.maintain?.(signal).catch((error: unknown) => failures.push(error));
      if (failures.length > 0) throw failures[0];
    });
  }
}
