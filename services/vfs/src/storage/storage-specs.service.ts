import { resolve } from 'node:path';
import { create } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { Wipe, type Site } from '@quayside/contracts/admin/v1/sites';
import { StorageSpecSchema, type StorageSpec } from '@quayside/contracts/vfs/v1/storage';
import type { Transaction } from '@quayside/database';
import { Settings } from '@quayside/service';
import { EncryptionSpecs } from '../encryption/encryption-specs.service.ts';
import type { Anchor } from '../encryption/locations.ts';
import { ObjectStores, type Reach } from '../object-stores/object-stores.service.ts';

const WIPE_PASSES: Partial<Record<Wipe, number>> = { [Wipe.ONE_PASS]: 1, [Wipe.THREE_PASSES]: 3 };

/** Where a mount leads. */
export interface Place {
  /** In the site's tree. Empty if no path leads there. */
  readonly path: string;
  /** The name of an object store. Default: the disk. */
  readonly store?: string;
  readonly folder: string;
}

@Injectable()
export class StorageSpecs {
  private readonly files: string;

  constructor(
    private readonly stores: ObjectStores,
    private readonly encryption: EncryptionSpecs,
    settings: Settings,
  ) {
    this.files = resolve(settings.required('FILES'));
  }

  /** `places` are all of the site's mounts, as of `layout`. The specs are in their order. */
  async of(site: Site, places: readonly Place[], layout: number, db: Transaction): Promise<StorageSpec[]> {
    const reaches = await this.reachesOf(db, site.name, places);
    const anchors = places.map((place) => anchorOf(place, reaches));
    const encryptions = await this.encryption.of(db, site, anchors, layout);
    const wipePasses = WIPE_PASSES[site.wipe ?? Wipe.NONE];
    return places.map(({ store = '', folder }, index) => {
      const bucket = reaches.get(store)?.spec;
      const kind = bucket
        ? ({ case: 'bucket', value: { ...bucket, folder, secretsFolder: this.files } } as const)
        : ({ case: 'disk', value: { folder } } as const);
      return create(StorageSpecSchema, { kind, encryption: encryptions[index], wipePasses });
    });
  }

  async anchorsOf<Each extends Place>(
    db: Transaction,
    site: string,
    places: Iterable<Each>,
  ): Promise<(Each & Anchor)[]> {
    const usable = [...places].filter(({ folder }) => folder !== '');
    const reaches = await this.reachesOf(db, site, usable);
    return usable.map((place) => ({ ...place, ...anchorOf(place, reaches) }));
  }

  private async reachesOf(db: Transaction, site: string, places: readonly Place[]): Promise<Map<string, Reach>> {
    const reaches = new Map<string, Reach>();
    for (const { store } of places) {
      if (store && !reaches.has(store)) reaches.set(store, await this.stores.reach(db, site, store));
    }
    return reaches;
  }
}

function anchorOf({ path, store = '', folder }: Place, reaches: ReadonlyMap<string, Reach>): Anchor {
  const location = `/${reaches.get(store)?.bucketId ?? 'disk'}${folder === '/' ? '' : folder}`;
  return { path: path.normalize('NFC'), location: location.normalize('NFC') };
}
