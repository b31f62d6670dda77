import * as api from '@quayside/contracts/vfs/v1/object_stores';
import { Database } from '@quayside/database';
import { RpcController, type CallContext, type Reply } from '@quayside/service';
import { tryBucket } from '@quayside/storage';
import { folderPath } from '../folders/folder-path.ts';
import { ObjectStores } from './object-stores.service.ts';

@RpcController(api.ObjectStoreService)
export class ObjectStoresController {
  constructor(
    private readonly stores: ObjectStores,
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
    const { resource, changedFields } = await this.stores.store.update(request, request.objectStore, actor);
    return { objectStore: resource, changedFields };
  }

  async deleteObjectStore(
    request: api.DeleteObjectStoreRequest,
    { actor }: CallContext,
  ): Reply<typeof api.DeleteObjectStoreResponseSchema> {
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
}
