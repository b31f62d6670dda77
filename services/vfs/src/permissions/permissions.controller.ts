import { pageOf, readPageRequest } from '@quayside/contracts';
import type { Actor } from '@quayside/contracts/events/v1/event';
import * as api from '@quayside/contracts/vfs/v1/permissions';
import { Database } from '@quayside/database';
import { hasCode, invalidField, QuaysideError } from '@quayside/errors';
import { banOf, comparable, isWithin, rebased } from '@quayside/filesystem';
import { RpcController, type CallContext, type Reply } from '@quayside/service';
import { foldersWithOwnPermissions } from '../folders/folders.repository.ts';
import { Folders } from '../folders/folders.service.ts';
import type { Tree } from '../sites/tree.ts';
import { Standings } from '../views/standings.service.ts';
import { removeEntry, setEntry, setInheritance } from './edits.ts';
import { Permissions, type Edit } from './permissions.service.ts';

@RpcController(api.PermissionService)
export class PermissionsController {
  constructor(
    private readonly permissions: Permissions,
    private readonly folders: Folders,
    private readonly standings: Standings,
    private readonly database: Database,
  ) {}

  async getPermissions(request: api.GetPermissionsRequest): Reply<typeof api.GetPermissionsResponseSchema> {
    const located = await this.permissions.locate(request);
    return { permissions: await this.database.use((db) => this.permissions.read(located, db)) };
  }

  setPermission(
    request: api.SetPermissionRequest,
    { actor }: CallContext,
  ): Reply<typeof api.SetPermissionResponseSchema> {
    if (!request.entry?.holder.value) throw invalidField('entry', 'expected a user or a group');
    return this.edit(request, actor, setEntry(request.entry, request.exclusive));
  }

  removePermission(
    request: api.RemovePermissionRequest,
    { actor }: CallContext,
  ): Reply<typeof api.RemovePermissionResponseSchema> {
    if (!request.holder.value) throw invalidField('user', 'expected a user or a group');
    return this.edit(request, actor, removeEntry(request.holder));
  }

  setInheritance(
    request: api.SetInheritanceRequest,
    { actor }: CallContext,
  ): Reply<typeof api.SetInheritanceResponseSchema> {
    return this.edit(request, actor, setInheritance(request.inherit, request.removeEntries));
  }

  async resetSubfolders(
    request: api.ResetSubfoldersRequest,
    { actor }: CallContext,
  ): Reply<typeof api.ResetSubfoldersResponseSchema> {
    return { count: await this.permissions.resetBelow(await this.permissions.locate(request), actor) };
  }

  async listPermissionPaths(
    request: api.ListPermissionPathsRequest,
  ): Reply<typeof api.ListPermissionPathsResponseSchema> {
    const { site, checkStorage } = request;
    const { tree } = await this.permissions.locate({ site, path: '/' });
    const { size, after = '' } = readPageRequest(request, /^\//);
    const rows = await this.database.use((db) => foldersWithOwnPermissions(db, site, after, size + 1));
    const { items, nextPageToken } = pageOf(rows, size, (row) => row.key);
    const paths = [];
    for (const row of items) {
      const { path } = this.folders.store.specOf(row);
      paths.push({ path, inherit: row.inherit, missing: checkStorage ? await isMissing(tree, path) : undefined });
    }
    return { paths, nextPageToken };
  }

  async explainPath(request: api.ExplainPathRequest): Reply<typeof api.ExplainPathResponseSchema> {
    const located = await this.permissions.locate(request);
    const { tree, path } = located;
    const principal = await this.standings.principalNamed(tree.site, request.login);
    const { root, quota, holder, entries } = await this.standings.of(tree, principal);
    const enabled = principal.settings?.enabled;
    if (!isWithin(comparable(path, tree.ignoreCase), comparable(root, tree.ignoreCase))) return { path, enabled };
    const { allow, deciding, overruled, stoppedAt } = entries.decide(path, holder);
    const isFolder = (await tree.storage.stat(path))?.kind === 'folder';
    const isInQuota = quota && isWithin(path, quota.folder) && tree.storage.isOneVolume(path, quota.folder);
    return {
      path,
      enabled,
      allow,
      stoppedAt,
      seenAs: rebased(path, root, '/'),
      deciding: await this.permissions.named(located, deciding),
      overruled: await this.permissions.named(located, overruled),
      bannedBy: isFolder ? undefined : banOf(path, tree.bannedFiles),
      quota: isInQuota ? quota.bytes : undefined,
      mount: tree.whereIs(path).mount || undefined,
    };
  }

  /** A violation would name a place in the folder's list, which the caller has not seen. */
  private async edit(
    request: { site: string; path: string },
    actor: Actor,
    edit: Edit,
  ): Promise<{ permissions: api.Permissions }> {
    const located = await this.permissions.locate(request);
    try {
      return { permissions: await this.permissions.edit(located, actor, edit) };
    } catch (error) {
      const cause = hasCode(error, 'invalid') ? error.violations[0]?.message : undefined;
      throw cause
        ? new QuaysideError('invalid', `The permissions of ${located.path} cannot be changed: ${cause}`)
        : error;
    }
  }
}

/** A mount always shows as a folder, so its storage is asked. */
async function isMissing(tree: Tree, path: string): Promise<boolean> {
  try {
    const { volume, key } = tree.storage.route(await tree.spell(path));
    return (await tree.storage.storageOf(volume).stat(key))?.kind !== 'folder';
  } catch (error) {
    if (!hasCode(error, 'unavailable', 'denied')) throw error;
    return true;
  }
}
