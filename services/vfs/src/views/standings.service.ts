import { create } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { PrincipalService, type Principal } from '@quayside/contracts/auth/v1/sign_in';
import { QuotaSchema, type Quota } from '@quayside/contracts/vfs/v1/journal';
import { Database } from '@quayside/database';
import { hasCode, QuaysideError } from '@quayside/errors';
import { sitePath } from '@quayside/filesystem';
import type { Client } from '@quayside/rpc';
import { Peers } from '@quayside/service';
import { foldersConcerning, type FolderSettings } from '../folders/folders.repository.ts';
import { Folders } from '../folders/folders.service.ts';
import type { Tree } from '../sites/tree.ts';
import { EntryTree, type Holder } from './effective-rights.ts';

/** Where a user stands in a site's tree. */
export interface Standing {
  readonly home: string;
  readonly root: string;
  readonly quota?: Quota;
  readonly holder: Holder;
  /** Those that bear on the user. */
  readonly entries: EntryTree;
}

@Injectable()
export class Standings {
  private readonly principals: Client<typeof PrincipalService>;

  constructor(
    private readonly folders: Folders,
    private readonly database: Database,
    peers: Peers,
  ) {
    this.principals = peers.client(PrincipalService);
  }

  /** Undefined if the user has been deleted. */
  async principalOf(site: string, userId: string): Promise<Principal | undefined> {
    const found = await this.principals.getPrincipal({ site, userId }).catch((error: unknown) => {
      if (!hasCode(error, 'notFound')) throw error;
    });
    return found?.principal;
  }

  async principalNamed(site: string, login: string): Promise<Principal> {
    const [user] = (await this.principals.resolveNames({ site, users: [{ name: login }] })).users;
    const principal = user && (await this.principalOf(site, user.id));
    if (!principal) throw new QuaysideError('notFound', `There is no user "${login}" in the site "${site}"`);
    return principal;
  }

  async of(tree: Tree, { id: userId, groups, settings, ...principal }: Principal): Promise<Standing> {
    const groupIds = groups.map((group) => group.id);
    const [home, folders] = await Promise.all([
      tree.spell(sitePath(principal.home)),
      this.foldersOf(tree.site, [userId, ...groupIds]),
    ]);
    return {
      home,
      root: settings?.homeIsRoot ? home : '/',
      quota: settings?.quota ? create(QuotaSchema, { folder: home, bytes: settings.quota }) : undefined,
      holder: { userId, groupIds, ownHome: settings?.createHome && settings.fullRightsInHome ? home : undefined },
      entries: new EntryTree(folders, tree.ignoreCase),
    };
  }

  private async foldersOf(site: string, ids: string[]): Promise<FolderSettings[]> {
    const folders = await this.database.use((db) => foldersConcerning(db, site, ids));
    const isNew = !folders.some(({ key }) => key === '/') && (await this.folders.ensureRoot(site));
    return isNew ? this.foldersOf(site, ids) : folders;
  }
}
