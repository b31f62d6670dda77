import { pageOf, readPageRequest } from '@quayside/contracts';
import * as api from '@quayside/contracts/vfs/v1/encryption';
import { Database, type Transaction } from '@quayside/database';
import { QuaysideError } from '@quayside/errors';
import { Outbox, Signals } from '@quayside/events';
import { RpcController, type CallContext, type Reply } from '@quayside/service';
import { EncryptionPolicy } from '@quayside/storage';
import { folderPath } from '../folders/folder-path.ts';
import { touchLayout } from '../sites/layout.repository.ts';
import { SitesService } from '../sites/sites.service.ts';
import type { Tree } from '../sites/tree.ts';
import { StorageSpecs } from '../storage/storage-specs.service.ts';
import { CONVERSION_DELAY_MS, rulesOf } from './encryption-specs.service.ts';
import { encryptionAt } from './folder-setting.ts';
import { locationOf, pathTo, type Anchor } from './locations.ts';
import { beginConversion, statesOf, type State } from './states.repository.ts';

@RpcController(api.EncryptionService)
export class EncryptionController {
  constructor(
    private readonly sites: SitesService,
    private readonly specs: StorageSpecs,
    private readonly database: Database,
    private readonly outbox: Outbox,
    private readonly signals: Signals,
  ) {}

  async listEncryptedFolders(
    request: api.ListEncryptedFoldersRequest,
  ): Reply<typeof api.ListEncryptedFoldersResponseSchema> {
    const { size, after = '' } = readPageRequest(request, /^\//);
    const tree = await this.sites.currentTreeOf(request.site);
    const { anchors, states } = await this.database.use((db) => this.read(db, tree));
    const policy = new EncryptionPolicy({ rules: rulesOf(states), ignoreCase: tree.ignoreCase });
    const folders = states
      .filter(({ setting, converting }) => setting !== null || converting)
      .map(({ location, converting, problem }) => ({
        path: pathTo(anchors, location) ?? '',
        encrypted: policy.encryptsIn(location),
        encryptSubfolders: policy.encryptsBelow(location),
        converting,
        problem,
      }))
      .filter(({ path }) => path > after)
      .toSorted((a, b) => (a.path < b.path ? -1 : 1));
    const { items, nextPageToken } = pageOf(folders, size, ({ path }) => path);
    return { encryptedFolders: items, nextPageToken };
  }

  async getEncryption({ site, path }: api.GetEncryptionRequest): Reply<typeof api.GetEncryptionResponseSchema> {
    const tree = await this.sites.currentTreeOf(site);
    return encryptionAt(tree, await tree.spell(folderPath('path', path)));
  }

  async convertEncryptedFolder(
    { site, path: asked }: api.ConvertEncryptedFolderRequest,
    { actor }: CallContext,
  ): Reply<typeof api.ConvertEncryptedFolderResponseSchema> {
    const tree = await this.sites.currentTreeOf(site);
    const path = await tree.spell(folderPath('path', asked));
    if ((await tree.storage.stat(path))?.kind !== 'folder')
      throw new QuaysideError('notFound', `There is no folder ${path}`);
    await this.database.transaction(async (tx) => {
      const { anchors, states } = await this.read(tx, tree);
      const location = locationOf(anchors, path.normalize('NFC'));
      if (!location || states.length === 0) throw new QuaysideError('conflict', 'The site has no encrypted folder');
      const { setting = null, setAt = '' } = states.find((state) => state.location === location) ?? {};
      await beginConversion(tx, { site, location, setting, setAt, ignoreCase: tree.ignoreCase }, CONVERSION_DELAY_MS);
      await touchLayout(tx, site);
      await this.outbox.add(tx, { type: 'conversion.requested', site, actor, file: { path } });
    });
    this.signals.send('access', site);
    return {};
  }

  private async read(db: Transaction, { site, places }: Tree): Promise<{ anchors: Anchor[]; states: State[] }> {
    return { anchors: await this.specs.anchorsOf(db, site, places.values()), states: await statesOf(db, site) };
  }
}
