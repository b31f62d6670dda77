import { randomUUID } from 'node:crypto';
import { create, type MessageInitShape } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import type { Actor } from '@quayside/contracts/events/v1/event';
import { CommitRequestSchema } from '@quayside/contracts/vfs/v1/journal';
import { Database } from '@quayside/database';
import { hasCode, QuaysideError } from '@quayside/errors';
import { childOf, isPrivateName, isWithin } from '@quayside/filesystem';
import { ResourceStores } from '@quayside/resources';
import { JournalService } from '../journal/journal.service.ts';
import { MountKind } from '../mounts/mount.kind.ts';
import { SitesService } from '../sites/sites.service.ts';
import type { Tree } from '../sites/tree.ts';
import { heldWithin } from '../staging/held.repository.ts';
import { foldersWithin } from './folders.repository.ts';
import { Folders } from './folders.service.ts';

type Change = NonNullable<MessageInitShape<typeof CommitRequestSchema>['change']>;

/** Removes a folder for an administrator. Its entries go last, so that they guard its files to the end. */
@Injectable()
export class FolderRemovalService {
  constructor(
    private readonly sites: SitesService,
    private readonly journal: JournalService,
    private readonly folders: Folders,
    private readonly database: Database,
    private readonly stores: ResourceStores,
    private readonly mountKind: MountKind,
  ) {}

  /** After a failure, the same call finishes the job. */
  async remove(site: string, asked: string, recursive: boolean, actor: Actor): Promise<void> {
    let tree = await this.sites.currentTreeOf(site);
    const path = await tree.spell(asked);
    if (path === '/') throw new QuaysideError('invalid', 'The root cannot be removed');
    const [entry, rows, held] = await Promise.all([
      tree.storage.stat(path),
      this.database.use((db) => foldersWithin(db, site, path, tree.ignoreCase)),
      this.database.use((db) => heldWithin(db, site, path)),
    ]);
    if (entry?.kind === 'file') throw new QuaysideError('notAFolder', `${path} is a file`);
    if (!entry && rows.length === 0) throw new QuaysideError('notFound', `There is no folder ${path}`);
    const mounts = tree.storage.volumes.filter((volume) => isWithin(volume.path, path));
    if (!recursive && held.length + mounts.length > 0) {
      throw new QuaysideError('notEmpty', `${path} is or holds a mount, or an upload under a temporary name`);
    }

    for (const { key, event } of held) {
      await this.commit(tree, actor, event.file?.path ?? path, { case: 'deleteFile', value: { stagedKey: key } });
    }
    for (const mount of mounts) await this.stores.of(this.mountKind).delete({ site, dryRun: false }, mount.path, actor);
    // What a mount at the path itself has hidden was never seen by whoever asked for this.
    if (entry && !tree.storage.isMount(path)) {
      tree = await this.sites.currentTreeOf(site);
      if (recursive) await this.empty(tree, actor, path);
      await this.commit(tree, actor, path, { case: 'removeFolder', value: {} });
    }
    for (const row of rows.toReversed()) await this.folders.store.delete({ site, dryRun: false }, row.key, actor);
  }

  private async empty(tree: Tree, actor: Actor, folder: string): Promise<void> {
    for (const { name, kind } of await Array.fromAsync(
      await tree.storage.list(folder, (each) => !isPrivateName(each)),
    )) {
      const path = childOf(folder, name);
      if (kind === 'folder') await this.empty(tree, actor, path);
      await this.commit(
        tree,
        actor,
        path,
        kind === 'file' ? { case: 'deleteFile', value: {} } : { case: 'removeFolder', value: {} },
      );
    }
  }

  private async commit({ site, layout }: Tree, actor: Actor, path: string, change: Change): Promise<void> {
    try {
      await this.journal.commit(create(CommitRequestSchema, { id: randomUUID(), site, layout, actor, path, change }));
    } catch (error) {
      if (!hasCode(error, 'notFound')) throw error;
    }
  }
}
