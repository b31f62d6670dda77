import { Module } from '@nestjs/common';
import { BackupParts } from '@quayside/backup';
import { DatabaseModule } from '@quayside/database';
import { CreateEventTables, EventsModule } from '@quayside/events';
import { Heartbeat, NodeActivity } from '@quayside/nodes';
import { ResourceStores } from '@quayside/resources';
import { AddressGate } from './access/address.gate.ts';
import { Authorizer } from './access/authorizer.service.ts';
import { HomeGuard } from './access/home.guard.ts';
import { PlaceFinder } from './access/place.finder.ts';
import { BackupRestorer } from './backups/backup.restorer.ts';
import { BackupWriter } from './backups/backup.writer.ts';
import { BackupsController } from './backups/backups.controller.ts';
import { ApiPipeline } from './api/api.pipeline.ts';
import { CallForwarder } from './api/call.forwarder.ts';
import { Gatekeeper } from './api/gatekeeper.service.ts';
import { ComplianceController } from './compliance/compliance.controller.ts';
import { ComplianceGuard } from './compliance/compliance.guard.ts';
import { ConfigurationApplier } from './configuration/configuration.applier.ts';
import { ConfigurationController } from './configuration/configuration.controller.ts';
import { ConfigurationExporter } from './configuration/configuration.exporter.ts';
import { ConfigurationPlanner } from './configuration/configuration.planner.ts';
import { EdgeAdministration } from './edge/edge-administration.service.ts';
import { EdgesController } from './edge/edges.controller.ts';
import { GrpcServer } from './grpc/grpc.server.ts';
import { NodesController } from './nodes/nodes.controller.ts';
import { MailController } from './mail/mail.controller.ts';
import { SmtpPassword } from './mail/smtp-password.service.ts';
import { RealmSecrets } from './realms/realm-secrets.service.ts';
import { RealmsController } from './realms/realms.controller.ts';
import { ConfigurationLock } from './resources/configuration.lock.ts';
import { Owners } from './resources/owners.client.ts';
import { ReferenceGuard } from './resources/reference.guard.ts';
import { RestRouter } from './rest/rest.router.ts';
import { RestServer } from './rest/rest.server.ts';
import { SignOnRouter } from './rest/single-sign-on.router.ts';
import { ServerSettingsRow } from './server/server-settings.entity.ts';
import { ServerSettingsStore } from './server/server-settings.service.ts';
import { ServerController } from './server/server.controller.ts';
import { CreateSites } from './sites/create-sites.migration.ts';
import { SiteRemoval } from './sites/site-removal.service.ts';
import { SiteRow } from './sites/site.entity.ts';
import { SitePolicy } from './sites/site.policy.ts';
import { SitesController } from './sites/sites.controller.ts';
import { Sites } from './sites/sites.service.ts';
import { AdminTls } from './tls/admin-tls.service.ts';

@Module({
  imports: [
    DatabaseModule.of({ entities: [SiteRow, ServerSettingsRow], migrations: [CreateEventTables, CreateSites] }),
    EventsModule,
  ],
  providers: [
    ResourceStores,
    Heartbeat,
    NodeActivity,
    BackupParts,
    BackupWriter,
    BackupRestorer,
    BackupsController,
    SitePolicy,
    Sites,
    SitesController,
    ServerSettingsStore,
    ServerController,
    NodesController,
    SmtpPassword,
    RealmSecrets,
    RealmsController,
    MailController,
    AdminTls,
    Owners,
    ConfigurationLock,
    ReferenceGuard,
    ConfigurationPlanner,
    ConfigurationApplier,
    ConfigurationExporter,
    ConfigurationController,
    Gatekeeper,
    ApiPipeline,
    GrpcServer,
    RestRouter,
    RestServer,
    SignOnRouter,
    EdgeAdministration,
    EdgesController,
    AddressGate,
    Authorizer,
    PlaceFinder,
    ComplianceController,
    ComplianceGuard,
    SiteRemoval,
    CallForwarder,
    HomeGuard,
  ],
})
export class AdminModule {}
