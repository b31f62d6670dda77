import { create } from '@bufbuild/protobuf';
import { FieldMaskSchema } from '@bufbuild/protobuf/wkt';
import { Injectable } from '@nestjs/common';
import type { Actor } from '@quayside/contracts/events/v1/event';
import { FolderSchema, type Folder, type PermissionEntry } from '@quayside/contracts/vfs/v1/folders';
import * as api from '@quayside/contracts/vfs/v1/permissions';
import { Database, type Transaction } from '@quayside/database';
import { QuaysideError } from '@quayside/errors';
import { comparable } from '@quayside/filesystem';
import { folderPath } from '../folders/folder-path.ts';
import { FolderKind } from '../folders/folder.kind.ts';
import { foldersAbove, foldersWithin, hasOwnPermissions } from '../folders/folders.repository.ts';
import { Folders } from '../folders/folders.service.ts';
import { SitesService } from '../sites/sites.service.ts';
import type { Tree } from '../sites/tree.ts';
import { EntryTree, type SourcedEntry } from '../views/effective-rights.ts';

const PERMISSIONS = create(FieldMaskSchema, { paths: ['inherit', 'permissions'] });

/** A folder's permissions, as an edit is given them and gives them back. */
export interface Own {
  readonly inherit: boolean;
  readonly entries: PermissionEntry[];
}

export type Edit = (own: Own, around: { inherited: PermissionEntry[]; isRoot: boolean }) => Own;

interface Located {
  readonly tree: Tree;
  readonly path: string;
}

@Injectable()
export class Permissions {
  constructor(
    private readonly sites: SitesService,
    private readonly folders: Folders,
    private readonly kind: FolderKind,
    private readonly database: Database,
  ) {}

  async locate({ site, path }: { site: string; path: string }): Promise<Located> {
    const tree = await this.sites.currentTreeOf(site);
    await this.folders.ensureRoot(site);
    return { tree, path: await tree.spell(folderPath('path', path)) };
  }

  async read({ tree, path }: Located, db: Transaction): Promise<api.Permissions> {
    const { site, ignoreCase, storage } = tree;
    const rows = await foldersAbove(db, site, path, ignoreCase);
    const own = rows.filter(({ key }) => comparable(key, ignoreCase) === comparable(path, ignoreCase));
    if (own.length === 0 && (await storage.stat(path))?.kind !== 'folder') {
      throw new QuaysideError('notFound', `There is no folder ${path}`);
    }
    const entries = await this.named({ tree, path }, new EntryTree(rows, ignoreCase).nearest(path).entries);
    return create(api.PermissionsSchema, { path, inherit: own.every((row) => row.inherit), entries });
  }

  /** Entries of users and groups that have been deleted are left out. */
  async named({ tree: { site, ignoreCase }, path }: Located, entries: SourcedEntry[]): Promise<api.SourcedEntry[]> {
    const names = new Map((await this.kind.lookUp(site, entries)).map(({ id, name }) => [id, name]));
    return entries.flatMap(({ kind, id, allow, from, ofHome }) => {
      const value = names.get(id);
      if (value === undefined) return [];
      const inherited = comparable(from, ignoreCase) !== comparable(path, ignoreCase);
      const entry = { holder: { case: kind, value }, allow };
      return create(api.SourcedEntrySchema, { entry, source: from, inherited, ofHome });
    });
  }

  /** Edits of one folder take turns, so that none undoes another. */
  edit(located: Located, actor: Actor, edit: Edit): Promise<api.Permissions> {
    const { store } = this.folders;
    const { site } = located.tree;
    return this.database.transaction(async (tx) => {
      await store.lock(tx, site, located.path);
      const before = await this.read(located, tx);
      const entriesOf = (inherited: boolean): PermissionEntry[] =>
        before.entries.flatMap((each) => (each.inherited === inherited && each.entry ? each.entry : []));
      const own = { inherit: before.inherit, entries: entriesOf(false) };
      const next = edit(own, { inherited: entriesOf(true), isRoot: located.path === '/' });
      const folder = folderOf(located.path, next);
      if (await store.find(tx, site, located.path)) await this.update(tx, site, folder, actor);
      else await store.create({ site, dryRun: false, within: tx }, folder, actor);
      return this.read(located, tx);
    });
  }

  /** Gives the number of folders that it changed. Their other settings stay. */
  resetBelow(located: Located, actor: Actor): Promise<number> {
    const { site, ignoreCase } = located.tree;
    return this.database.transaction(async (tx) => {
      await this.read(located, tx);
      const top = comparable(located.path, ignoreCase);
      const rows = (await foldersWithin(tx, site, located.path, ignoreCase)).filter(
        (row) => comparable(row.key, ignoreCase) !== top && hasOwnPermissions(row),
      );
      for (const { key } of rows) await this.update(tx, site, folderOf(key, { inherit: true, entries: [] }), actor);
      return rows.length;
    });
  }

  private async update(within: Transaction, site: string, folder: Folder, actor: Actor): Promise<void> {
    await this.folders.store.update(
      { site, dryRun: false, within, updateMask: PERMISSIONS, ifVersion: 0 },
      folder,
      actor,
    );
  }
}

function folderOf(path: string, { inherit, entries }: Own): Folder {
  return create(FolderSchema, { path, inherit: inherit ? undefined : false, permissions: entries });
}
