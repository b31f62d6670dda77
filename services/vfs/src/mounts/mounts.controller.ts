import { FieldMaskSchema } from '@bufbuild/protobuf/wkt';
import { create } from '@bufbuild/protobuf';
import type { Actor } from '@quayside/contracts/events/v1/event';
import * as api from '@quayside/contracts/vfs/v1/mounts';
import { Database, type Transaction } from '@quayside/database';
import { hasCode, invalidField, invalidFields } from '@quayside/errors';
import { isWithin, parentOf } from '@quayside/filesystem';
import { ResourceStores, type ResourceStore } from '@quayside/resources';
import { Logger, RpcController, type CallContext, type Reply } from '@quayside/service';
import { folderPath } from '../folders/folder-path.ts';
import { SitesService } from '../sites/sites.service.ts';
import type { MountRow } from './mount.entity.ts';
import { MountKind } from './mount.kind.ts';

const WHOLE_MOUNT = create(FieldMaskSchema, { paths: ['target', 'store', 'create'] });

@RpcController(api.MountService)
export class MountsController {
  private readonly store: ResourceStore<typeof api.MountSchema, MountRow>;

  constructor(
    private readonly sites: SitesService,
    private readonly database: Database,
    private readonly logger: Logger,
    private readonly kind: MountKind,
    stores: ResourceStores,
  ) {
    this.store = stores.of(kind);
  }

  async listMounts(request: api.ListMountsRequest): Reply<typeof api.ListMountsResponseSchema> {
    const { items, nextPageToken } = await this.store.list(request);
    return { mounts: items, nextPageToken };
  }

  async getMount(request: api.GetMountRequest): Reply<typeof api.GetMountResponseSchema> {
    return { mount: await this.store.get(request, request.path) };
  }

  async createMount(
    request: api.CreateMountRequest,
    { actor }: CallContext,
  ): Reply<typeof api.CreateMountResponseSchema> {
    const mount = await this.store.create(request, request.mount, actor);
    await this.makeParents(request, [mount.path]);
    return { mount };
  }

  async updateMount(
    request: api.UpdateMountRequest,
    { actor }: CallContext,
  ): Reply<typeof api.UpdateMountResponseSchema> {
    const { resource, changedFields } = await this.store.update(request, request.mount, actor);
    if (changedFields.length > 0) await this.makeParents(request, [resource.path]);
    return { mount: resource, changedFields };
  }

  async deleteMount(
    request: api.DeleteMountRequest,
    { actor }: CallContext,
  ): Reply<typeof api.DeleteMountResponseSchema> {
    await this.store.delete(request, request.path, actor);
    await this.makeParents(request, [request.path]);
    return {};
  }

  async changeMounts(
    request: api.ChangeMountsRequest,
    { actor }: CallContext,
  ): Reply<typeof api.ChangeMountsResponseSchema> {
    const { site, dryRun, remove, set } = request;
    const paths = [...remove, ...set.map(({ path }) => path)];
    const seen = new Set<string>();
    for (const path of paths) {
      if (seen.has(this.kind.keyOf(path))) throw invalidField('set', `${path} is given twice`);
      seen.add(this.kind.keyOf(path));
    }
    // Were it first read within the transaction, it would show mounts that may never be committed.
    await this.sites.currentTreeOf(site);
    await this.database.transaction(async (within) => {
      for (const path of remove) await this.store.delete({ site, dryRun, within }, path, actor);
      for (const [index, mount] of set.entries()) {
        await this.put({ site, dryRun, within }, mount, actor).catch((error: unknown) => {
          if (!hasCode(error, 'invalid')) throw error;
          throw invalidFields(
            error.violations.map((one) => ({ ...one, field: one.field.replace(/^mount/, `set[${index}]`) })),
          );
        });
      }
    });
    await this.makeParents(request, paths);
    return {};
  }

  async getStoragePath({ site, path }: api.GetStoragePathRequest): Reply<typeof api.GetStoragePathResponseSchema> {
    const tree = await this.sites.currentTreeOf(site);
    return tree.whereIs(await tree.spell(folderPath('path', path)));
  }

  private async put(
    write: { site: string; dryRun: boolean; within: Transaction },
    mount: api.Mount,
    actor: Actor,
  ): Promise<void> {
    await ((await this.store.find(write.within, write.site, mount.path))
      ? this.store.update({ ...write, updateMask: WHOLE_MOUNT, ifVersion: 0 }, mount, actor)
      : this.store.create(write, mount, actor));
  }

  /** A mount shows in its parent, which a change at or above it may have put on other storage. It works without. */
  private async makeParents({ site, dryRun }: { site: string; dryRun: boolean }, changed: string[]): Promise<void> {
    if (dryRun) return;
    const { storage } = await this.sites.currentTreeOf(site);
    const tops = changed.map((path) => this.kind.keyOf(path));
    for (const { path } of storage.volumes) {
      const key = path.normalize('NFC');
      if (path === '' || !tops.some((top) => isWithin(key, top))) continue;
      await storage
        .ensureFolder(parentOf(path))
        .catch((error: unknown) => this.logger.warn('The folder above a mount cannot be made', { site, path, error }));
    }
  }
}
