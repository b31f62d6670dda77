import * as api from '@quayside/contracts/vfs/v1/object_stores';
import { Database } from '@quayside/database';
import { hasCode, QuaysideError } from '@quayside/errors';
import { foldName } from '@quayside/resources';
import { RpcController, type CallContext, type Reply } from '@quayside/service';
import { tryBucket } from '@quayside/storage';
import { folderPath } from '../folders/folder-path.ts';
import type { VolumePlace } from '../sites/places.service.ts';
import { SitesService } from '../sites/sites.service.ts';
import { acknowledgedIn } from '../sites/tree-losses.service.ts';
import { ObjectStores } from './object-stores.service.ts';

@RpcController(api.ObjectStoreService)
export class ObjectStoresController {
  constructor(
    private readonly stores: ObjectStores,
    private readonly sites: SitesService,
    private readonly database: Database,
  ) {}

  async listObjectStores(request: api.ListObjectStoresRequest): Reply<typeof api.ListObjectStoresResponseSchema> {
    const { items, nextPageToken } = await this.stores.store.list(request);
    return { objectStores: items, nextPageToken };
  }

  async getObjectStore(request: api.GetObjectStoreRequest): Reply<typeof api.GetObjectStoreResponseSchema> {
    return { objectStore: await this.stores.store.get(request, request.name) };
  }

  async createObjectStore(
    request: api.CreateObjectStoreRequest,
    { actor }: CallContext,
  ): Reply<typeof api.CreateObjectStoreResponseSchema> {
    return { objectStore: await this.stores.store.create(request, request.objectStore, actor) };
  }

  async updateObjectStore(
    request: api.UpdateObjectStoreRequest,
    { actor }: CallContext,
  ): Reply<typeof api.UpdateObjectStoreResponseSchema> {
    const trial = await this.stores.store.update({ ...request, dryRun: true }, request.objectStore, actor);
    const { name } = trial.resource;
    if (bucketOf(trial.resource) !== bucketOf(await this.stores.store.get(request, name))) {
      await this.refuseStranding(request.site, name);
    }
    const { resource, changedFields } = await this.stores.store.update(request, request.objectStore, actor);
    return { objectStore: resource, changedFields };
  }

  async deleteObjectStore(
    request: api.DeleteObjectStoreRequest,
    { actor }: CallContext,
  ): Reply<typeof api.DeleteObjectStoreResponseSchema> {
    // The deletion itself names a mount that is in the way.
    await this.refuseStranding(request.site, request.name, { formerOnly: true });
    await this.stores.store.delete(request, request.name, actor);
    return {};
  }

  async testObjectStore({
    site,
    name,
    folder,
  }: api.TestObjectStoreRequest): Reply<typeof api.TestObjectStoreResponseSchema> {
    const { spec } = await this.database.use(async (db) => {
      await this.stores.store.require(db, site, name);
      return this.stores.reach(db, site, name);
    });
    await tryBucket({ ...spec, folder: folderPath('folder', `/${folder}`) });
    return {};
  }

  /** A store that does not answer holds nothing back, or one that is gone for good could never be replaced. */
  private async refuseStranding(site: string, name: string, { formerOnly = false } = {}): Promise<void> {
    const isChosen = ({ store = '', path }: VolumePlace): boolean =>
      foldName(store) === foldName(name) && !(formerOnly && path !== '');
    const losses = await this.sites
      .currentTreeOf(site)
      .then((tree) => acknowledgedIn(tree, isChosen))
      .catch((error: unknown) => {
        if (!hasCode(error, 'unavailable', 'denied', 'notFound')) throw error;
        return [];
      });
    if (losses.length === 0) return;
    const advice = 'Try again later, and retry or delete the runs that have failed';
    throw new QuaysideError('conflict', `The object store holds ${losses.join(' and ')}. ${advice}`);
  }
}

/** An endpoint may change while the objects stay. */
function bucketOf({ kind }: api.ObjectStore): string {
  return kind.case === 'azure' ? `${kind.value.account}/${kind.value.container}` : (kind.value?.bucket ?? '');
}
