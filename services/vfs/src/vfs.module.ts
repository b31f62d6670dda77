import { Module } from '@nestjs/common';
import { backupControllerOf } from '@quayside/backup';
import { DatabaseModule } from '@quayside/database';
import { CreateEventTables, EventsModule } from '@quayside/events';
import { ResourceStores, SiteDataController, SiteLosses } from '@quayside/resources';
import { BACKUP_PLAN } from './backup.plan.ts';
import { ConversionJob } from './encryption/conversion.job.ts';
import { EncryptionSpecs } from './encryption/encryption-specs.service.ts';
import { EncryptionController } from './encryption/encryption.controller.ts';
import { UntiedFoldersJob } from './encryption/untied-folders.job.ts';
import { FolderRow } from './folders/folder.entity.ts';
import { FolderKind } from './folders/folder.kind.ts';
import { FolderRemovalService } from './folders/folder-removal.service.ts';
import { FolderRenameService } from './folders/folder-rename.service.ts';
import { FoldersController } from './folders/folders.controller.ts';
import { Folders } from './folders/folders.service.ts';
import { HomesController } from './homes/homes.controller.ts';
import { JournalController } from './journal/journal.controller.ts';
import { JournalService } from './journal/journal.service.ts';
import { CreateTree } from './migrations/create-tree.migration.ts';
import { MountRow } from './mounts/mount.entity.ts';
import { MountKind } from './mounts/mount.kind.ts';
import { MountsController } from './mounts/mounts.controller.ts';
import { PermissionsController } from './permissions/permissions.controller.ts';
import { Permissions } from './permissions/permissions.service.ts';
import { ObjectStoreRow } from './object-stores/object-store.entity.ts';
import { ObjectStoresController } from './object-stores/object-stores.controller.ts';
import { ObjectStores } from './object-stores/object-stores.service.ts';
import { QuotasService } from './quotas/quotas.service.ts';
import { UsageService } from './quotas/usage.service.ts';
import { DiskPolicy } from './sites/disk.policy.ts';
import { Places } from './sites/places.service.ts';
import { SitesService } from './sites/sites.service.ts';
import { TreeLosses } from './sites/tree-losses.service.ts';
import { SpaceMetrics } from './space/space.metrics.ts';
import { HeldUploadsJob } from './staging/held-uploads.job.ts';
import { SweepJob } from './staging/sweep.job.ts';
import { MaintenanceJob } from './storage/maintenance.job.ts';
import { StorageSpecs } from './storage/storage-specs.service.ts';
import { Standings } from './views/standings.service.ts';
import { ViewsController } from './views/views.controller.ts';

@Module({
  imports: [
    DatabaseModule.of({ entities: [FolderRow, MountRow, ObjectStoreRow], migrations: [CreateEventTables, CreateTree] }),
    EventsModule,
  ],
  providers: [
    ResourceStores,
    ...backupControllerOf(BACKUP_PLAN),
    DiskPolicy,
    Places,
    ObjectStores,
    ObjectStoresController,
    EncryptionSpecs,
    EncryptionController,
    ConversionJob,
    UntiedFoldersJob,
    MaintenanceJob,
    StorageSpecs,
    SitesService,
    FolderKind,
    FolderRenameService,
    FolderRemovalService,
    Folders,
    FoldersController,
    Permissions,
    PermissionsController,
    HomesController,
    MountKind,
    MountsController,
    Standings,
    ViewsController,
    UsageService,
    QuotasService,
    JournalService,
    JournalController,
    HeldUploadsJob,
    SweepJob,
    SpaceMetrics,
    SiteDataController,
    { provide: SiteLosses, useClass: TreeLosses },
  ],
})
export class VfsModule {}
