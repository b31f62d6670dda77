import {
  ConfigurationService,
  type ApplyConfigurationRequest,
  type ApplyConfigurationResponseSchema,
  type ExportConfigurationRequest,
  type ExportConfigurationResponseSchema,
} from '@quayside/contracts/admin/v1/configuration';
import { RpcController, type CallContext, type Reply } from '@quayside/service';
import { ConfigurationLock } from '../resources/configuration.lock.ts';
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
  ) {}

  applyConfiguration(
    request: ApplyConfigurationRequest,
    { actor }: CallContext,
  ): Reply<typeof ApplyConfigurationResponseSchema> {
    return this.lock.hold(async () => {
      const plan = await this.planner.plan(request, actor);
      if (!request.dryRun) await this.applier.apply(plan, actor);
      return { changes: changesOf(plan) };
    });
  }

  exportConfiguration(
    { site }: ExportConfigurationRequest,
    { actor }: CallContext,
  ): Reply<typeof ExportConfigurationResponseSchema> {
    return this.lock.hold(async () => ({ configuration: await this.exporter.export(site, actor) }));
  }
}
