import { create } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { PrincipalService } from '@quayside/contracts/auth/v1/sign_in';
import { ActorSchema } from '@quayside/contracts/events/v1/event';
import { FolderSchema } from '@quayside/contracts/vfs/v1/folders';
import { Database } from '@quayside/database';
import { hasCode } from '@quayside/errors';
import { ResourceStores, type ResourceStore } from '@quayside/resources';
import type { Client } from '@quayside/rpc';
import { Peers } from '@quayside/service';
import type { FolderRow } from './folder.entity.ts';
import { FolderKind } from './folder.kind.ts';
import { ALL_USERS, ROOT_ENTRIES } from './root-entries.ts';

@Injectable()
export class Folders {
  readonly store: ResourceStore<typeof FolderSchema, FolderRow>;
  private readonly principals: Client<typeof PrincipalService>;

  constructor(
    private readonly database: Database,
    stores: ResourceStores,
    kind: FolderKind,
    peers: Peers,
  ) {
    this.store = stores.of(kind);
    this.principals = peers.client(PrincipalService);
  }

  /** Gives a new site's root its first entries, and tells whether it had none. Whatever reads entries calls it first. */
  async ensureRoot(site: string): Promise<boolean> {
    if (await this.database.use((db) => this.store.find(db, site, '/'))) return false;
    const asked = [...ROOT_ENTRIES.keys()].map((name) => ({ name }));
    const names = new Set((await this.principals.resolveNames({ site, groups: asked })).groups.map(({ name }) => name));
    // There is no such site.
    if (!names.has(ALL_USERS)) return false;
    const permissions = [...ROOT_ENTRIES]
      .filter(([name]) => names.has(name))
      .map(([value, allow]) => ({ holder: { case: 'group', value } as const, allow }));
    await this.store
      .create({ site, dryRun: false }, create(FolderSchema, { path: '/', permissions }), create(ActorSchema))
      .catch((error: unknown) => {
        if (!hasCode(error, 'alreadyExists')) throw error;
      });
    return true;
  }
}
