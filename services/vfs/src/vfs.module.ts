import { Module } from '@nestjs/common';
import { backupControllerOf } from '@quayside/backup';
import { DatabaseModule } from '@quayside/database';
import { CreateEventTables, EventsModule } from '@quayside/events';
import { ResourceStores } from '@quayside/resources';
import { BACKUP_PLAN } from './backup.plan.ts';
import { FolderRow } from './folders/folder.entity.ts';
import { FolderKind } from './folders/folder.kind.ts';
import { FolderRenameService } from './folders/folder-rename.service.ts';
import { FoldersController } from './folders/folders.controller.ts';
import { JournalController } from './journal/journal.controller.ts';
import { JournalService } from './journal/journal.service.ts';
import { CreateTree } from './migrations/create-tree.migration.ts';
import { SitesService } from './sites/sites.service.ts';
import { HeldUploadsJob } from './staging/held-uploads.job.ts';
import { SweepJob } from './staging/sweep.job.ts';
import { ViewsController } from './views/views.controller.ts';

@Module({
  imports: [DatabaseModule.of({ entities: [FolderRow], migrations: [CreateEventTables, CreateTree] }), EventsModule],
  providers: [
    ResourceStores,
    ...backupControllerOf(BACKUP_PLAN),
    SitesService,
    FolderKind,
    FolderRenameService,
    FoldersController,
    ViewsController,
    JournalService,
    JournalController,
    HeldUploadsJob,
    SweepJob,
  ],
})
export class VfsModule {}
