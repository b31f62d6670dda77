import {
  ChangeType,
  ConfigurationService,
  type ApplyConfigurationRequest,
  type ApplyConfigurationResponseSchema,
  type ExportConfigurationRequest,
  type ExportConfigurationResponseSchema,
} from '@quayside/contracts/admin/v1/configuration';
import { Permission } from '@quayside/contracts/api/v1/options';
import { QuaysideError } from '@quayside/errors';
import { RpcController, type CallContext, type Reply } from '@quayside/service';
import type { Authority } from '../access/authority.ts';
import { Authorizer } from '../access/authorizer.service.ts';
import { ConfigurationLock } from '../resources/configuration.lock.ts';
import { commenting } from '../server/rule-comments.ts';
import { ServerSettingsStore } from '../server/server-settings.service.ts';
import { ConfigurationApplier } from './configuration.applier.ts';
import { ConfigurationExporter } from './configuration.exporter.ts';
import { ConfigurationPlanner } from './configuration.planner.ts';
import { changesOf } from './plan.report.ts';

@RpcController(ConfigurationService)
export class ConfigurationController {
  constructor(
    private readonly lock: ConfigurationLock,
    private readonly planner: ConfigurationPlanner,
    private readonly applier: ConfigurationApplier,
    private readonly exporter: ConfigurationExporter,
    private readonly authorizer: Authorizer,
    private readonly server: ServerSettingsStore,
  ) {}

  applyConfiguration(
    request: ApplyConfigurationRequest,
    { actor }: CallContext,
  ): Reply<typeof ApplyConfigurationResponseSchema> {
    return this.lock.hold(async () => {
      const authority = await this.authorizer.authorityOf(actor);
      const plan = await this.planner.plan(request, authority);
      await this.requireRevision(request.configuration?.revision ?? '', authority);
      const changes = changesOf(plan);
      const changesRules = changes.some(({ kind, type }) => kind === 'rule' && type !== ChangeType.UNCHANGED);
      const author = commenting(actor, request.comment, await this.server.get(), changesRules && !request.dryRun);
      if (!request.dryRun) await this.applier.apply(plan, author);
      return { changes };
    });
  }

  exportConfiguration(
    { site, withRevision }: ExportConfigurationRequest,
    { actor }: CallContext,
  ): Reply<typeof ExportConfigurationResponseSchema> {
    return this.lock.hold(async () => {
      const configuration = await this.exporter.export(site, actor);
      return { configuration: withRevision ? configuration : { ...configuration, revision: '' } };
    });
  }

  private async requireRevision(revision: string, authority: Authority): Promise<void> {
    if (revision === '') return;
    const site = revision.slice(0, Math.max(0, revision.indexOf('/')));
    if (!authority.holds(Permission.SITE, { site }))
      await this.authorizer.deny(authority, 'use that revision', Permission.SITE);
    if ((await this.exporter.export(site, authority.actor)).revision === revision) return;
    throw new QuaysideError('conflict', 'The configuration has changed since this was exported; export it again');
  }
}
