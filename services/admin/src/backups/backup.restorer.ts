import { create } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { BackupParts, type Restoration } from '@quayside/backup';
import type { ServiceName } from '@quayside/contracts';
import {
  BackupSummarySchema,
  type BackupContent,
  type BackupSummary,
  type RestoreBackupRequest,
} from '@quayside/contracts/admin/v1/backups';
import { SiteSchema } from '@quayside/contracts/admin/v1/sites';
import { BackupPartService, BackupScopeSchema, type BackupScope } from '@quayside/contracts/api/v1/backup_parts';
import { SiteCopyService } from '@quayside/contracts/auth/v1/site_copies';
import type { Actor } from '@quayside/contracts/events/v1/event';
import { Database, type Transaction } from '@quayside/database';
import { hasCode, invalidFields, messageOf, QuaysideError } from '@quayside/errors';
import { Outbox, Signals } from '@quayside/events';
import { toQuaysideError } from '@quayside/rpc';
import { Peers } from '@quayside/service';
import { ConfigurationLock } from '../resources/configuration.lock.ts';
import { SiteRemoval } from '../sites/site-removal.service.ts';
import { withDefaults } from '../sites/site.defaults.ts';
import { Sites } from '../sites/sites.service.ts';
import { ADMIN_PLAN, HOLDERS, PART_TIMEOUT_MS } from './backup.plan.ts';

interface Job {
  readonly content: BackupContent;
  readonly request: RestoreBackupRequest;
  readonly scope: BackupScope;
  readonly actor: Actor;
}

@Injectable()
export class BackupRestorer {
  constructor(
    private readonly parts: BackupParts,
    private readonly sites: Sites,
    private readonly removal: SiteRemoval,
    private readonly lock: ConfigurationLock,
    private readonly database: Database,
    private readonly outbox: Outbox,
    private readonly signals: Signals,
    private readonly peers: Peers,
  ) {}

  /** Gives what it restored. */
  async restore(content: BackupContent, request: RestoreBackupRequest, actor: Actor): Promise<BackupScope> {
    const scope = scopeOf(content.summary ?? create(BackupSummarySchema), request);
    const job = { content, request, scope, actor };
    if (content.parts.some(({ service }) => service !== 'admin' && !HOLDERS.some((holder) => holder === service))) {
      throw new QuaysideError('invalid', 'This archive was made by a later release of Quayside; upgrade to restore it');
    }
    await this.lock.hold(async () => {
      if (!request.replace) await this.refuseExisting(scope.sites);
      for (const site of scope.sites) await this.database.transaction((tx) => this.removal.finish(tx, site));
      await this.restoreParts(job, true);
      if (request.dryRun) return;
      await this.outbox.record({ type: 'backup.restoreStarted', actor, message: describe(job) });
      await this.restoreParts(job, false).catch((cause: unknown) => {
        const message = `The restore stopped midway; run it again to finish it. ${messageOf(cause)}`;
        throw new QuaysideError(toQuaysideError(cause).code, message, { cause });
      });
      await this.announce(scope.sites);
    });
    return scope;
  }

  private async refuseExisting(names: string[]): Promise<void> {
    for (const name of names) {
      if (!(await this.database.use((manager) => this.sites.store.find(manager, '', name)))) continue;
      throw new QuaysideError(
        'alreadyExists',
        `The site "${name}" exists. With "replace", the archive takes the place of its users, keys, folders and rules`,
      );
    }
  }

  private async restoreParts(job: Job, dryRun: boolean): Promise<void> {
    const { content, request, scope } = job;
    const partOf = (service: ServiceName): Restoration => {
      const part = content.parts.find((each) => each.service === service);
      return { part, scope, withoutFolders: request.withoutFolders, dryRun };
    };
    for (const holder of HOLDERS.filter((service) => partOf(service).part)) {
      const client = this.peers.client(BackupPartService, holder);
      await client.restoreBackupPart(partOf(holder), { timeoutMs: PART_TIMEOUT_MS });
    }
    await this.parts.restore(ADMIN_PLAN, partOf('admin'), async (tx) => {
      await this.overrideAndCheck(tx, job);
      if (dryRun) await this.refuseStranding(tx, scope.sites);
      await this.outbox.add(tx, { type: 'backup.restored', actor: job.actor, message: describe(job) });
    });
  }

  /** Saving a site checks its root and ports against this server, which may not be the one that the archive came from. */
  private async overrideAndCheck(tx: Transaction, { request, scope, actor }: Job): Promise<void> {
    const untouched = scope.sites.map((name) => ({ site: create(SiteSchema, { name }), updateMask: undefined }));
    for (const { site, updateMask } of [...request.overrides, ...untouched]) {
      try {
        await this.sites.store.update({ within: tx, dryRun: false, ifVersion: 0, updateMask }, site, actor);
      } catch (cause) {
        if (!hasCode(cause, 'invalid')) throw cause;
        const message = `The site "${site?.name}" does not fit this server; override the setting. ${cause.message}`;
        throw new QuaysideError('invalid', message, { cause });
      }
    }
  }

  /** Outside `tx`, the sites are still as they were. */
  private async refuseStranding(tx: Transaction, names: string[]): Promise<void> {
    const { store } = this.sites;
    for (const { name, root } of (await this.sites.all()).filter((site) => names.includes(site.name))) {
      if (withDefaults(store.specOf(await store.require(tx, '', name))).root === root) continue;
      const losses = await this.removal.lossesOf(name, { rootOnly: true });
      if (losses.length === 0) continue;
      throw new QuaysideError(
        'conflict',
        `The site "${name}" would get another root, and the old one would keep ${losses.join(' and ')}. ` +
          `Move the whole folder first, with its .quayside, or override the setting: ${name}.root=${root}`,
      );
    }
  }

  /** Whoever misses this finds the change at their next poll. */
  private async announce(sites: string[]): Promise<void> {
    const copies = this.peers.client(SiteCopyService);
    for (const site of sites) {
      await copies.refreshSiteCopy({ site }).catch(() => undefined);
      this.signals.send('sites', site);
      this.signals.send('access', site);
    }
  }
}

function scopeOf(summary: BackupSummary, request: RestoreBackupRequest): BackupScope {
  const isAll = request.sites.length === 0;
  const sites = summary.sites.filter((name) => isAll || request.sites.includes(name));
  const overridden = request.overrides.map(({ site }) => site?.name ?? '');
  const violations = Object.entries({
    sites: request.sites,
    withoutFolders: request.withoutFolders,
    overrides: overridden,
  })
    .flatMap(([field, names]) => names.map((name, index) => ({ field: `${field}[${index}]`, name })))
    .filter(({ name }) => !sites.includes(name))
    .map(({ field, name }) => ({
      field,
      message: summary.sites.includes(name)
        ? `the site "${name}" is not among those to restore`
        : `the archive has no site "${name}", only ${summary.sites.join(', ')}`,
    }));
  if (violations.length > 0) throw invalidFields(violations);
  const shared = request.server ?? (summary.whole && isAll);
  return create(BackupScopeSchema, { sites, shared, server: shared && summary.whole });
}

function describe({ content: { summary }, scope }: Job): string {
  const made = new Date(Number(summary?.createdAt?.seconds) * 1000).toISOString();
  return `Sites: ${scope.sites.join(', ')}${scope.shared ? ', and the server' : ''}, from the backup of ${made}`;
}
