import { create } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { administratorLimitsOf } from '@quayside/contracts';
import { ActorSchema } from '@quayside/contracts/events/v1/event';
import { Database } from '@quayside/database';
import { hasCode } from '@quayside/errors';
import { Signals } from '@quayside/events';
import { counted } from '@quayside/resources';
import { Clock, Loops } from '@quayside/service';
import { AdministratorPolicies } from './administrator-policy.client.ts';
import { Administrators } from './administrators.service.ts';

const PAUSE_MS = 600_000;

/** Deletes the accounts that have not been used for as long as the policy says, but never the last way in. */
@Injectable()
export class UnusedAdministrators {
  constructor(
    private readonly administrators: Administrators,
    private readonly policies: AdministratorPolicies,
    private readonly database: Database,
    private readonly clock: Clock,
    loops: Loops,
    signals: Signals,
  ) {
    const loop = loops.every('Removing unused administrators', PAUSE_MS, (signal) => this.sweep(signal));
    signals.on('sites', () => loop.wake());
  }

  private async sweep(signal: AbortSignal): Promise<void> {
    const { unusedMs } = administratorLimitsOf(await this.policies.current(signal));
    if (unusedMs === 0) return;
    const unused = await this.database.query<{ key: string }>(
      `SELECT key FROM administrators WHERE coalesce(last_used_at, created_at) <= $1
       ORDER BY coalesce(last_used_at, created_at)`,
      [new Date(this.clock.now() - unusedMs)],
    );
    const actor = create(ActorSchema, {
      comment: `Unused for ${counted(Math.floor(unusedMs / 86_400_000), 'day', 'days').join()}`,
    });
    for (const { key } of unused) {
      await this.administrators.store.delete({ dryRun: false }, key, actor).catch((error: unknown) => {
        if (!hasCode(error, 'conflict', 'notFound')) throw error;
      });
    }
  }
}
