import { create } from '@bufbuild/protobuf';
import { timestampFromMs } from '@bufbuild/protobuf/wkt';
import { Injectable } from '@nestjs/common';
import { BackupParts } from '@quayside/backup';
import {
  BackupContentSchema,
  BackupOrigin,
  BackupSummarySchema,
  type BackupSummary,
} from '@quayside/contracts/admin/v1/backups';
import {
  BackupPartService,
  BackupScopeSchema,
  type BackupPart,
  type BackupScope,
} from '@quayside/contracts/api/v1/backup_parts';
import type { Actor } from '@quayside/contracts/events/v1/event';
import { Database } from '@quayside/database';
import { QuaysideError } from '@quayside/errors';
import { Outbox } from '@quayside/events';
import { Clock, Peers } from '@quayside/service';
import { ConfigurationLock } from '../resources/configuration.lock.ts';
import { VERSION } from '../server/version.ts';
import { SiteRow } from '../sites/site.entity.ts';
import { sealArchive } from './archive.ts';
import { ADMIN_PLAN, HOLDERS, PART_TIMEOUT_MS } from './backup.plan.ts';

const MIN_PASSPHRASE_LENGTH = 12;

export interface BackupOrder {
  readonly passphrase: string;
  /** None means a whole backup. */
  readonly sites: string[];
  readonly by: { readonly actor: Actor } | { readonly site: string; readonly rule: string };
}

@Injectable()
export class BackupWriter {
  constructor(
    private readonly parts: BackupParts,
    private readonly lock: ConfigurationLock,
    private readonly database: Database,
    private readonly outbox: Outbox,
    private readonly peers: Peers,
    private readonly clock: Clock,
  ) {}

  async write({ passphrase, sites, by }: BackupOrder): Promise<{ archive: Buffer; summary: BackupSummary }> {
    if (Array.from(passphrase).length < MIN_PASSPHRASE_LENGTH) {
      throw new QuaysideError('invalid', `A backup's passphrase needs at least ${MIN_PASSPHRASE_LENGTH} characters`);
    }
    const whole = sites.length === 0;
    const { scope, parts } = await this.lock.hold(() => this.readParts(sites));
    const summary = create(BackupSummarySchema, {
      ...('rule' in by
        ? { createdBy: by.rule, origin: BackupOrigin.RULE }
        : { createdBy: by.actor.administrator, origin: BackupOrigin.ADMINISTRATOR }),
      createdAt: timestampFromMs(this.clock.now()),
      whole,
      sites: scope.sites,
      version: VERSION,
    });
    const archive = await sealArchive(create(BackupContentSchema, { summary, parts }), passphrase);
    const what = whole ? 'The whole server' : `Sites: ${scope.sites.join(', ')}`;
    await this.outbox.record(
      'rule' in by
        ? { type: 'backup.created', site: by.site, message: `${what}, for the rule "${by.rule}"` }
        : { type: 'backup.created', actor: by.actor, message: what },
    );
    return { archive, summary };
  }

  private async readParts(chosen: string[]): Promise<{ scope: BackupScope; parts: BackupPart[] }> {
    const all = (await this.database.use((manager) => manager.find(SiteRow))).map(({ key }) => key).sort();
    const unknown = chosen.find((name) => !all.includes(name));
    if (unknown !== undefined) throw new QuaysideError('notFound', `There is no site "${unknown}"`);
    const whole = chosen.length === 0;
    const sites = all.filter((name) => whole || chosen.includes(name));
    const scope = create(BackupScopeSchema, { sites, server: whole, shared: true });
    const parts = [await this.parts.read(ADMIN_PLAN, scope)];
    // The keys are read last, so that they open every secret that was read before.
    for (const holder of HOLDERS.toReversed()) {
      const client = this.peers.client(BackupPartService, holder);
      const { part } = await client.readBackupPart({ scope }, { timeoutMs: PART_TIMEOUT_MS });
      if (!part) throw new QuaysideError('internal', `The ${holder} service gave nothing to back up`);
      parts.push(part);
    }
    return { scope, parts };
  }
}
