import { create } from '@bufbuild/protobuf';
import { FieldMaskSchema } from '@bufbuild/protobuf/wkt';
import { Injectable } from '@nestjs/common';
import { ActorSchema } from '@quayside/contracts/events/v1/event';
import { FolderSchema } from '@quayside/contracts/vfs/v1/folders';
import { Database } from '@quayside/database';
import { Loops } from '@quayside/service';
import { Folders } from '../folders/folders.service.ts';
import { SitesService } from '../sites/sites.service.ts';
import { StorageSpecs } from '../storage/storage-specs.service.ts';
import { pathTo } from './locations.ts';
import { tieState, untiedStates, type State } from './states.repository.ts';

const ENCRYPTION = create(FieldMaskSchema, { paths: ['encrypted', 'encrypt_subfolders'] });

/**
 * Gives the setting to a folder that has stayed encrypted through a change of mounts or a restore. Exports and backups
 * hold only settings, and a server that is made from one would else serve the folder's files undecrypted.
 */
@Injectable()
export class UntiedFoldersJob {
  constructor(
    private readonly sites: SitesService,
    private readonly specs: StorageSpecs,
    private readonly folders: Folders,
    private readonly database: Database,
    loops: Loops,
  ) {
    loops.every('Marking folders that stay encrypted', 2000, () => this.markAll());
  }

  private async markAll(): Promise<void> {
    const failures: unknown[] = [];
    for (const state of await this.database.use(untiedStates)) {
      await this.mark(state).catch((error: unknown) => failures.push(error));
    }
    if (failures.length > 0) throw failures[0];
  }

  private async mark({ site, location, setting }: State): Promise<void> {
    const tree = await this.sites.currentTreeOf(site);
    const path = pathTo(
      await this.database.use((db) => this.specs.anchorsOf(db, site, tree.places.values())),
      location,
    );
    if (!path || !(setting?.files || setting?.subfolders) || (await tree.storage.stat(path))?.kind !== 'folder') return;
    const { files: encrypted, subfolders } = setting;
    const encryptSubfolders = subfolders === encrypted ? undefined : subfolders;
    const folder = create(FolderSchema, { path, encrypted, encryptSubfolders });
    const { store } = this.folders;
    await this.folders.ensureRoot(site);
    await this.database.transaction(async (within) => {
      await store.lock(within, site, path);
      const [row, write, actor] = [
        await store.find(within, site, path),
        { site, dryRun: false, within },
        create(ActorSchema),
      ];
      if (!row) await store.create(write, folder, actor);
      else if (!row.encryption) await store.update({ ...write, updateMask: ENCRYPTION, ifVersion: 0 }, folder, actor);
      await tieState(within, site, location, path);
    });
  }
}
