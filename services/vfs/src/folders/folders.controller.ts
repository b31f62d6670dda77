import { pageOf, readPageRequest } from '@quayside/contracts';
import {
  FolderService,
  type BrowseFoldersRequest,
  type BrowseFoldersResponseSchema,
  type CreateFolderRequest,
  type CreateFolderResponseSchema,
  type DeleteFolderRequest,
  type DeleteFolderResponseSchema,
  type FolderSchema,
  type GetFolderRequest,
  type GetFolderResponseSchema,
  type ListFoldersRequest,
  type ListFoldersResponseSchema,
  type RenameFolderRequest,
  type RenameFolderResponseSchema,
  type UpdateFolderRequest,
  type UpdateFolderResponseSchema,
} from '@quayside/contracts/vfs/v1/folders';
import { Database } from '@quayside/database';
import { comparable } from '@quayside/filesystem';
import { ResourceStores, type ResourceStore } from '@quayside/resources';
import { RpcController, type CallContext, type Reply } from '@quayside/service';
import { SitesService } from '../sites/sites.service.ts';
import type { FolderRow } from './folder.entity.ts';
import { FolderKind } from './folder.kind.ts';
import { folderPath } from './folder-path.ts';
import { FolderRenameService } from './folder-rename.service.ts';
import { foldersWithin } from './folders.repository.ts';
import { hasSubfolders, subfoldersOf } from './subfolders.ts';

@RpcController(FolderService)
export class FoldersController {
  private readonly store: ResourceStore<typeof FolderSchema, FolderRow>;

  constructor(
    private readonly renames: FolderRenameService,
    private readonly sites: SitesService,
    private readonly database: Database,
    stores: ResourceStores,
    kind: FolderKind,
  ) {
    this.store = stores.of(kind);
  }

  async listFolders(request: ListFoldersRequest): Reply<typeof ListFoldersResponseSchema> {
    const { items, nextPageToken } = await this.store.list(request);
    return { folders: items, nextPageToken };
  }

  async getFolder(request: GetFolderRequest): Reply<typeof GetFolderResponseSchema> {
    return { folder: await this.store.get(request, request.path) };
  }

  async createFolder(request: CreateFolderRequest, { actor }: CallContext): Reply<typeof CreateFolderResponseSchema> {
    return { folder: await this.store.create(request, request.folder, actor) };
  }

  async updateFolder(request: UpdateFolderRequest, { actor }: CallContext): Reply<typeof UpdateFolderResponseSchema> {
    const { resource, changedFields } = await this.store.update(request, request.folder, actor);
    return { folder: resource, changedFields };
  }

  async deleteFolder(request: DeleteFolderRequest, { actor }: CallContext): Reply<typeof DeleteFolderResponseSchema> {
    await this.store.delete(request, request.path, actor);
    return {};
  }

  async renameFolder(request: RenameFolderRequest, { actor }: CallContext): Reply<typeof RenameFolderResponseSchema> {
    const [from, to] = [folderPath('path', request.path), folderPath('newPath', request.newPath)];
    await this.renames.rename(request.site, from, to, actor);
    return {};
  }

  async browseFolders(request: BrowseFoldersRequest): Reply<typeof BrowseFoldersResponseSchema> {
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
      });
    }
    return { folders, nextPageToken };
  }
}
