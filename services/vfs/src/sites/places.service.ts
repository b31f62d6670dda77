import { Injectable } from '@nestjs/common';
import type { Site } from '@quayside/contracts/admin/v1/sites';
import type { Mount } from '@quayside/contracts/vfs/v1/mounts';
import type { Transaction } from '@quayside/database';
import { hasCode } from '@quayside/errors';
import { absolutePath } from '@quayside/filesystem';
import { Logger } from '@quayside/service';
import { formerMountsOf, isMountedByOthers, mountsOf, volumeIdOf } from '../mounts/mounts.repository.ts';
import type { Place } from '../storage/storage-specs.service.ts';
import { DiskPolicy, refusal } from './disk.policy.ts';

/** Where a volume lies. Its folder is empty if it cannot be used. */
export interface VolumePlace extends Place {
  readonly id: string;
}

/** Works out where a site's root and its mounts lead, and checks again that they may. */
@Injectable()
export class Places {
  constructor(
    private readonly disk: DiskPolicy,
    private readonly logger: Logger,
  ) {}

  /** The root comes first. */
  async of(db: Transaction, site: Site): Promise<VolumePlace[]> {
    const root = await this.disk.rootOf(site);
    if (await isMountedByOthers(db, site.name, root)) throw refusal('another site uses it');
    const mounts = await mountsOf(db, site.name);
    const places: VolumePlace[] = [{ id: '', path: mounts.some(({ path }) => path === '/') ? '' : '/', folder: root }];
    for (const mount of mounts) places.push(await this.placeOf(site, root, mount));
    const inUse = new Set(places.map(({ id }) => id));
    for (const former of await formerMountsOf(db, site.name)) {
      if (!inUse.has(volumeIdOf(former))) places.push({ ...(await this.placeOf(site, root, former)), path: '' });
    }
    return places;
  }

  private async placeOf(site: Site, root: string, mount: Mount): Promise<VolumePlace> {
    const { path, store, target } = mount;
    const id = volumeIdOf(mount);
    try {
      return { id, path, store, folder: store ? absolutePath(target) : await this.disk.targetOf(root, target) };
    } catch (error) {
      if (!hasCode(error, 'denied')) throw error;
      this.logger.error('A mount cannot be used', { site: site.name, path, error });
      return { id, path, folder: '' };
    }
  }
}
