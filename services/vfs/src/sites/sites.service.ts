import { isAbsolute, resolve } from 'node:path';
import { create } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { millisecondsOf } from '@quayside/contracts';
import { SiteService, type Site } from '@quayside/contracts/admin/v1/sites';
import { MountSchema, type Mount } from '@quayside/contracts/vfs/v1/views';
import { QuaysideError } from '@quayside/errors';
import { Signals } from '@quayside/events';
import { isWithin, storageOf } from '@quayside/filesystem';
import type { Client } from '@quayside/rpc';
import { Logger, Loops, Peers, Settings } from '@quayside/service';
import type { Storage } from '@quayside/storage';

/** A site's files, and its settings for them. */
export interface Tree {
  readonly site: string;
  readonly mount: Mount;
  readonly storage: Storage;
  readonly temporaryNames: string[];
  readonly holdTemporaryMs: number;
  readonly keepInterruptedMs: number;
}

/** Knows each site's tree. While the admin service is down it goes by what it knew, so transfers go on. */
@Injectable()
export class SitesService {
  private readonly client: Client<typeof SiteService>;
  private readonly trees = new Map<string, Tree>();
  private readonly files: string;

  constructor(
    private readonly settings: Settings,
    private readonly logger: Logger,
    peers: Peers,
    loops: Loops,
    signals: Signals,
  ) {
    this.client = peers.client(SiteService);
    this.files = resolve(settings.required('FILES'));
    const loop = loops.every('Reading the sites', 2000, (signal) => this.readAll(signal));
    signals.on('sites', () => loop.wake());
  }

  get known(): Tree[] {
    return [...this.trees.values()];
  }

  async treeOf(name: string): Promise<Tree> {
    return this.trees.get(name) ?? this.adopt((await this.client.getSite({ name })).site);
  }

  private async readAll(signal: AbortSignal): Promise<void> {
    let pageToken = '';
    do {
      const page = await this.client.listSites({ pageToken }, { signal });
      for (const site of page.sites) {
        await this.adopt(site).catch((error: unknown) => {
          if (this.trees.delete(site.name))
            this.logger.error("A site's root cannot be used", { site: site.name, error });
        });
      }
      pageToken = page.nextPageToken;
    } while (pageToken !== '');
  }

  private async adopt(site: Site | undefined): Promise<Tree> {
    if (!site) throw new QuaysideError('internal', 'The admin service gave no site');
    const folder = this.rootOf(site);
    const mount = create(MountSchema, { storage: { case: 'disk', value: { folder } } });
    const known = this.trees.get(site.name);
    const storage = known?.mount.storage.value?.folder === folder ? known.storage : storageOf(mount);
    if (storage !== known?.storage) await storage.ensureFolder('/');
    const holdTemporaryMs = millisecondsOf(site.uploads?.holdTemporaryFor);
    const tree = {
      site: site.name,
      mount,
      storage,
      temporaryNames: holdTemporaryMs > 0 ? (site.uploads?.temporaryNames ?? []) : [],
      holdTemporaryMs,
      keepInterruptedMs: millisecondsOf(site.uploads?.keepInterruptedFor, Infinity),
    };
    this.trees.set(site.name, tree);
    return tree;
  }

  /** The admin service checks this too, but the operator may have narrowed the list since. */
  private rootOf({ name, root = name }: Site): string {
    const folder = resolve(this.files, root);
    const allowed = isAbsolute(root) ? this.settings.localFolders : [this.files];
    if (allowed.some((each) => isWithin(folder, each))) return folder;
    throw new QuaysideError('denied', `The root of the site "${name}" is outside the folders that this server may use`);
  }
}
