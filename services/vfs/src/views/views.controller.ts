import * as api from '@quayside/contracts/vfs/v1/views';
import { QuaysideError } from '@quayside/errors';
import { isWithin } from '@quayside/filesystem';
import { RpcController, type Reply } from '@quayside/service';
import { SitesService } from '../sites/sites.service.ts';
import type { Tree } from '../sites/tree.ts';
import { ALL_RIGHTS } from './effective-rights.ts';
import { Standings } from './standings.service.ts';

@RpcController(api.ViewService)
export class ViewsController {
  constructor(
    private readonly sites: SitesService,
    private readonly standings: Standings,
  ) {}

  async getUserView({ site, userId }: api.GetUserViewRequest): Reply<typeof api.GetUserViewResponseSchema> {
    const [principal, tree] = await Promise.all([
      this.standings.principalOf(site, userId),
      this.sites.currentTreeOf(site),
    ]);
    if (!principal?.settings?.enabled) throw new QuaysideError('unauthenticated', 'The account is disabled or deleted');
    const { settings, credentialStamp } = principal;
    const { home, root, quota, holder, entries } = await this.standings.of(tree, principal);
    if (settings.createHome) await tree.storage.ensureFolder(home);
    const rights = entries.rightsWithin(root, holder);
    const own = tree.storage.volumeOf(root);
    const volumes = tree.storage.volumes.filter((volume) => volume === own || isWithin(volume.path, root));
    const { temporaryNames } = tree;
    const view = { owner: userId, root, home, volumes, rights, quota, temporaryNames, settings, credentialStamp };
    return { view: { ...commonTo(tree), ...view } };
  }

  async getSiteView({ site, userId }: api.GetSiteViewRequest): Reply<typeof api.GetSiteViewResponseSchema> {
    const tree = await this.sites.currentTreeOf(site);
    const principal = userId === '' ? undefined : await this.standings.principalOf(site, userId);
    const user = principal && (await this.standings.of(tree, principal));
    const rights = [{ path: '/', allow: ALL_RIGHTS }];
    const view = {
      owner: 'rules',
      root: '/',
      home: '/',
      volumes: [...tree.storage.volumes],
      rights,
      quota: user?.quota,
    };
    return { view: { ...commonTo(tree), ...view }, userRights: user?.entries.rightsWithin('/', user.holder) };
  }
}

function commonTo({
  site,
  layout,
  bannedFiles,
  ignoreCase,
}: Tree): Pick<api.View, 'site' | 'layout' | 'bannedFiles' | 'ignoreCase'> {
  return { site, layout, bannedFiles, ignoreCase };
}
