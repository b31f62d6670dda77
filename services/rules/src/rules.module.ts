import { Module } from '@nestjs/common';
import { backupControllerOf } from '@quayside/backup';
import { DatabaseModule } from '@quayside/database';
import { CreateEventTables, EventsModule } from '@quayside/events';
import { Heartbeat, NodeActivity } from '@quayside/nodes';
import { ResourceStores, SiteDataController, SiteLosses } from '@quayside/resources';
import { ACTION_TYPES, Actions } from './actions/actions.service.ts';
import { ConnectionSecrets } from './connections/connection-secrets.service.ts';
import { ConnectionRow } from './connections/connection.entity.ts';
import { ConnectionsController } from './connections/connections.controller.ts';
import { Connections } from './connections/connections.service.ts';
import { EdgeDialler } from './connections/edge-dialler.service.ts';
import { FipsMode } from './connections/fips-mode.service.ts';
import { CreateRuleTables } from './create-rule-tables.migration.ts';
import { Accounts } from './engine/accounts.service.ts';
import { ActionRunner } from './engine/action-runner.service.ts';
import { Dispatcher } from './engine/dispatcher.service.ts';
import { Intake } from './engine/intake.service.ts';
import { Leases } from './engine/leases.repository.ts';
import { Runner } from './engine/runner.service.ts';
import { KeptVersions } from './files/kept-versions.service.ts';
import { SiteFiles } from './files/site-files.service.ts';
import { SiteWriter } from './files/site-writer.service.ts';
import { RuleOrder } from './rules/rule-order.service.ts';
import { RuleRow } from './rules/rule.entity.ts';
import { RulesController } from './rules/rules.controller.ts';
import { Rules } from './rules/rules.service.ts';
import { RunLosses } from './runs/run-losses.service.ts';
import { RunRetention } from './runs/run-retention.service.ts';
import { RunsController } from './runs/runs.controller.ts';
import { Runs } from './runs/runs.service.ts';

@Module({
  imports: [
    DatabaseModule.of({ entities: [ConnectionRow, RuleRow], migrations: [CreateEventTables, CreateRuleTables] }),
    EventsModule,
  ],
  providers: [
    ResourceStores,
    Heartbeat,
    NodeActivity,
    ...backupControllerOf({ leftOut: ['runs', 'kept_versions'] }),
    ConnectionsController,
    Connections,
    EdgeDialler,
    ConnectionSecrets,
    RulesController,
    Rules,
    RuleOrder,
    RunsController,
    Runs,
    RunRetention,
    Actions,
    ...Object.values(ACTION_TYPES),
    Intake,
    Dispatcher,
    Leases,
    Runner,
    ActionRunner,
    Accounts,
    SiteFiles,
    SiteWriter,
    KeptVersions,
    SiteDataController,
    { provide: SiteLosses, useClass: RunLosses },
    FipsMode,
  ],
})
export class RulesModule {}
