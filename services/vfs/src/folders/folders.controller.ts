import { pageOf, readPageRequest } from '@quayside/contracts';
import * as api from '@quayside/contracts/vfs/v1/folders';
import { Database } from '@quayside/database';
import { comparable } from '@quayside/filesystem';
import type { ResourceStore } from '@quayside/resources';
import { RpcController, type CallContext, type Reply } from '@quayside/service';
import { encryptionAt } from '../encryption/folder-setting.ts';
import { SitesService } from '../sites/sites.service.ts';
import type { FolderRow } from './folder.entity.ts';
import { folderPath } from './folder-path.ts';
import { FolderRemovalService } from './folder-removal.service.ts';
import { FolderRenameService } from './folder-rename.service.ts';
import { foldersWithin } from './folders.repository.ts';
import { Folders } from './folders.service.ts';
import { hasSubfolders, subfoldersOf } from './subfolders.ts';

@RpcController(api.FolderService)
export class FoldersController {
  private readonly store: ResourceStore<typeof api.FolderSchema, FolderRow>;

  constructor(
    private readonly renames: FolderRenameService,
    private readonly sites: SitesService,
    private readonly database: Database,
    private readonly removals: FolderRemovalService,
    private readonly folders: Folders,
  ) {
    this.store = folders.store;
  }

  async listFolders(request: api.ListFoldersRequest): Reply<typeof api.ListFoldersResponseSchema> {
    await this.folders.ensureRoot(request.site);
    const { items, nextPageToken } = await this.store.list(request);
    return { folders: items, nextPageToken };
  }

  async getFolder(request: api.GetFolderRequest): Reply<typeof api.GetFolderResponseSchema> {
    await this.folders.ensureRoot(request.site);
    return { folder: await this.store.get(request, request.path) };
  }

  async createFolder(
    request: api.CreateFolderRequest,
    { actor }: CallContext,
  ): Reply<typeof api.CreateFolderResponseSchema> {
    await this.folders.ensureRoot(request.site);
    return { folder: await this.store.create(request, request.folder, actor) };
  }

  async updateFolder(
    request: api.UpdateFolderRequest,
    { actor }: CallContext,
  ): Reply<typeof api.UpdateFolderResponseSchema> {
    await this.folders.ensureRoot(request.site);
    const { resource, changedFields } = await this.store.update(request, request.folder, actor);
    return { folder: resource, changedFields };
  }

  async deleteFolder(
    request: api.DeleteFolderRequest,
    { actor }: CallContext,
  ): Reply<typeof api.DeleteFolderResponseSchema> {
    await this.store.delete(request, request.path, actor);
    return {};
  }

  async renameFolder(
    request: api.RenameFolderRequest,
    { actor }: CallContext,
  ): Reply<typeof api.RenameFolderResponseSchema> {
    const [from, to] = [folderPath('path', request.path), folderPath('newPath', request.newPath)];
    await this.renames.rename(request.site, from, to, actor);
    return {};
  }

  async removeFolder(
    { site, path, recursive }: api.RemoveFolderRequest,
    { actor }: CallContext,
  ): Reply<typeof api.RemoveFolderResponseSchema> {
    await this.removals.remove(site, folderPath('path', path), recursive, actor);
    return {};
  }

  async browseFolders(request: api.BrowseFoldersRequest): Reply<typeof api.BrowseFoldersResponseSchema> {
    const tree = await this.sites.currentTreeOf(request.site);
    const { storage, ignoreCase } = tree;
    const folder = await tree.spell(folderPath('path', request.path || '/'));
    const { size, after = '' } = readPageRequest(request, /^\//);
    const all = await Array.fromAsync(subfoldersOf(storage, folder));
    const { items, nextPageToken } = pageOf(all.filter((path) => path > after).toSorted(), size, (path) => path);
    const rows = await this.database.use((db) => foldersWithin(db, request.site, folder, ignoreCase));
    const configured = new Set(rows.map((row) => comparable(row.key, ignoreCase)));
    const folders = [];
    for (const path of items) {
      folders.push({
        path,
        hasSubfolders: await hasSubfolders(storage, path),
        configured: configured.has(comparable(path, ignoreCase)),
        virtual: storage.isMount(path),
        encrypted: encryptionAt(tree, path).encrypted,
      });
    }
    return { folders, nextPageToken };
  }
}
