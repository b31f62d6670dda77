import { create } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import type { Site } from '@quayside/contracts/admin/v1/sites';
import { StorageSpecSchema, type StorageSpec } from '@quayside/contracts/vfs/v1/storage';
import type { Transaction } from '@quayside/database';

/** Where a mount leads. */
export interface Place {
  /** In the site's tree. */
  readonly path: string;
  /** The name of an object store. Default: the disk. */
  readonly store?: string;
  readonly folder: string;
}

@Injectable()
export class StorageSpecs {
  /** `places` are all of the site's mounts. The specs are in their order. */
  async of(_site: Site, places: readonly Place[], _db?: Transaction): Promise<StorageSpec[]> {
    return places.map(({ folder }) => create(StorageSpecSchema, { kind: { case: 'disk', value: { folder } } }));
  }
}
