import { PrincipalService, type Principal } from '@quayside/contracts/auth/v1/sign_in';
import {
  ViewService,
  type GetSiteViewRequest,
  type GetSiteViewResponseSchema,
  type GetUserViewRequest,
  type GetUserViewResponseSchema,
} from '@quayside/contracts/vfs/v1/views';
import { Database } from '@quayside/database';
import { hasCode, QuaysideError } from '@quayside/errors';
import { sitePath } from '@quayside/filesystem';
import type { Client } from '@quayside/rpc';
import { Peers, RpcController, type Reply } from '@quayside/service';
import { foldersConcerning } from '../folders/folders.repository.ts';
import { SitesService } from '../sites/sites.service.ts';
import { ALL_RIGHTS, effectiveRights } from './effective-rights.ts';

@RpcController(ViewService)
export class ViewsController {
  private readonly principals: Client<typeof PrincipalService>;

  constructor(
    private readonly sites: SitesService,
    private readonly database: Database,
    peers: Peers,
  ) {
    this.principals = peers.client(PrincipalService);
  }

  async getUserView({ site, userId }: GetUserViewRequest): Reply<typeof GetUserViewResponseSchema> {
    const [principal, tree] = await Promise.all([this.enabledUser(site, userId), this.sites.treeOf(site)]);
    const home = sitePath(principal.home);
    const { settings, credentialStamp } = principal;
    const root = settings?.homeIsRoot ? home : '/';
    const groupIds = principal.groups.map((group) => group.id);
    const [folders] = await Promise.all([
      this.database.use((db) => foldersConcerning(db, site, [userId, ...groupIds])),
      tree.storage.ensureFolder(home),
    ]);
    const rights = effectiveRights(folders, { userId, groupIds, home, root });
    const { mount, temporaryNames } = tree;
    return { view: { site, owner: userId, root, home, mount, rights, temporaryNames, settings, credentialStamp } };
  }

  async getSiteView({ site }: GetSiteViewRequest): Reply<typeof GetSiteViewResponseSchema> {
    const { mount } = await this.sites.treeOf(site);
    return { view: { site, owner: 'rules', root: '/', home: '/', mount, rights: [{ path: '/', allow: ALL_RIGHTS }] } };
  }

  private async enabledUser(site: string, userId: string): Promise<Principal> {
    const found = await this.principals.getPrincipal({ site, userId }).catch((error: unknown) => {
      if (!hasCode(error, 'notFound')) throw error;
    });
    if (!found?.principal?.settings?.enabled)
      throw new QuaysideError('unauthenticated', 'The account is disabled or deleted');
    return found.principal;
  }
}
