import { fromBinary } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { MountSchema, type Mount } from '@quayside/contracts/vfs/v1/mounts';
import type { Transaction } from '@quayside/database';
import { hasCode, invalidField } from '@quayside/errors';
import { absolutePath, isWithin } from '@quayside/filesystem';
import type { Draft, ResourceKind } from '@quayside/resources';
import { DiskStorage } from '@quayside/storage';
import { checkPlace, folderPath } from '../folders/folder-path.ts';
import { ObjectStores } from '../object-stores/object-stores.service.ts';
import { doubtUsage } from '../quotas/usage.repository.ts';
import { DiskPolicy, overlaps, refusal } from '../sites/disk.policy.ts';
import { touchLayout } from '../sites/layout.repository.ts';
import { SitesService } from '../sites/sites.service.ts';
import { MountRow } from './mount.entity.ts';
import { isMountedByOthers, retireMount, volumeIdOf } from './mounts.repository.ts';

type MountDraft = Draft<typeof MountSchema, MountRow>;

@Injectable()
export class MountKind implements ResourceKind<typeof MountSchema, MountRow> {
  readonly schema = MountSchema;
  readonly entity = MountRow;
  readonly signals = ['access'] as const;

  constructor(
    private readonly sites: SitesService,
    private readonly disk: DiskPolicy,
    private readonly stores: ObjectStores,
  ) {}

  keyOf(path: string): string {
    return absolutePath(path).normalize('NFC');
  }

  async prepare(draft: MountDraft): Promise<void> {
    const { row, next } = draft;
    next.path = folderPath('path', next.path);
    await checkPlace(this.sites, draft, next.path);
    if (/\p{Cc}/u.test(next.target)) throw invalidField('target', 'expected a folder with no control character');
    row.outside = null;
    if (next.store) {
      if (!draft.dryRun && !(await this.stores.store.find(draft.tx, row.site, next.store))) {
        throw invalidField('store', `there is no object store "${next.store}"`);
      }
      // With no slash in front, it cannot turn into a folder of the whole disk when the store is cleared.
      next.target = folderPath('target', `/${next.target}`).slice(1) || '.';
      return;
    }
    await this.prepareOnDisk(draft).catch((error: unknown) => {
      throw hasCode(error, 'denied', 'notAFolder') ? invalidField('target', error.message) : error;
    });
  }

  async saved({ tx, row, next, previous }: MountDraft): Promise<void> {
    if (previous && volumeIdOf(previous) !== volumeIdOf(next)) await retireMount(tx, row.site, previous);
    await touchLayout(tx, row.site);
    await doubtUsage(tx, row.site, [next.path]);
  }

  async deleting({ tx, row, dryRun }: { tx: Transaction; row: MountRow; dryRun: boolean }): Promise<void> {
    if (dryRun) return;
    const mount: Mount = fromBinary(MountSchema, row.spec);
    await retireMount(tx, row.site, mount);
    await doubtUsage(tx, row.site, [mount.path]);
  }

  private async prepareOnDisk({ tx, row, next, previous, dryRun }: MountDraft): Promise<void> {
    const sites = await this.sites.all();
    const site = sites.find(({ name }) => name === row.site) ?? { name: row.site };
    const root = await this.disk.rootOf(site);
    const folder = await this.disk.targetOf(root, next.target);
    if (!isWithin(folder, root)) {
      row.outside = folder;
      const others = await Promise.all(sites.filter((each) => each !== site).map((each) => this.disk.folderOf(each)));
      if (others.some((other) => overlaps(other, folder)) || (await isMountedByOthers(tx, row.site, folder))) {
        throw refusal('another site uses it');
      }
    }
    if (previous && volumeIdOf(previous) === volumeIdOf(next)) return;
    const machine = new DiskStorage('/');
    const entry = await machine.stat(folder);
    if (entry?.kind === 'file') throw invalidField('target', 'expected a folder, and this is a file');
    if (!entry && !next.create) throw invalidField('target', 'there is no such folder; to make it, set "create"');
    if (!entry && !dryRun) await machine.ensureFolder(folder);
  }
}
