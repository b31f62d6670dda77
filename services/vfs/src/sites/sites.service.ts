import { create, equals } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { SiteService, type Site } from '@quayside/contracts/admin/v1/sites';
import { VolumeSchema, type Volume } from '@quayside/contracts/vfs/v1/views';
import { Database, type Transaction } from '@quayside/database';
import { hasCode, QuaysideError } from '@quayside/errors';
import { Signals } from '@quayside/events';
import { MountedStorage } from '@quayside/filesystem';
import type { Client } from '@quayside/rpc';
import { Clock, Logger, Loops, Peers } from '@quayside/service';
import { StorageSpecs } from '../storage/storage-specs.service.ts';
import { layoutOf } from './layout.repository.ts';
import { Places, type VolumePlace } from './places.service.ts';
import { Tree } from './tree.ts';

/** A link on the way to a mount's target can change with no word to this service. */
const RECHECK_PLACES_MS = 60_000;

/** Knows each site's tree. While the admin service is down it goes by what it knew, so transfers go on. */
@Injectable()
export class SitesService {
  private readonly client: Client<typeof SiteService>;
  private readonly trees = new Map<string, { tree: Tree; placedAt: number }>();

  constructor(
    private readonly places: Places,
    private readonly specs: StorageSpecs,
    private readonly database: Database,
    private readonly signals: Signals,
    private readonly clock: Clock,
    private readonly logger: Logger,
    peers: Peers,
    loops: Loops,
  ) {
    this.client = peers.client(SiteService);
    const loop = loops.every('Reading the sites', 2000, (signal) => this.readAll(signal));
    signals.on('sites', () => loop.wake());
  }

  get known(): Tree[] {
    return [...this.trees.values()].map(({ tree }) => tree);
  }

  /** With at least this `layout`. A caller that holds a connection passes it, so as not to wait for a second. */
  async treeOf(name: string, layout = 0, db?: Transaction): Promise<Tree> {
    const known = this.trees.get(name)?.tree;
    if (known && known.layout >= layout) return known;
    const site = known?.settings ?? (await this.client.getSite({ name })).site;
    if (!site) throw new QuaysideError('internal', 'The admin service gave no site');
    return db ? this.adopt(db, site) : this.database.use((own) => this.adopt(own, site));
  }

  /** With every change to the volumes that has been committed, on any replica. */
  async currentTreeOf(name: string, db?: Transaction): Promise<Tree> {
    return this.treeOf(name, await (db ? layoutOf(db, name) : this.database.use((own) => layoutOf(own, name))), db);
  }

  /** With the site's settings as they are now, too. */
  async freshTreeOf(name: string): Promise<Tree> {
    const { site } = await this.client.getSite({ name });
    if (!site) throw new QuaysideError('internal', 'The admin service gave no site');
    return this.database.use((db) => this.adopt(db, site));
  }

  async all(signal?: AbortSignal): Promise<Site[]> {
    const sites: Site[] = [];
    let pageToken = '';
    do {
      const page = await this.client.listSites({ pageToken }, { signal });
      sites.push(...page.sites);
      pageToken = page.nextPageToken;
    } while (pageToken !== '');
    return sites;
  }

  private async readAll(signal: AbortSignal): Promise<void> {
    const gone = new Set(this.trees.keys());
    for (const site of await this.all(signal)) {
      gone.delete(site.name);
      await this.database
        .use((db) => this.adopt(db, site))
        .catch((error: unknown) => {
          if (!hasCode(error, 'unavailable') && this.trees.delete(site.name))
            this.logger.error("A site's root cannot be used", { site: site.name, error });
        });
    }
    for (const name of gone) this.trees.delete(name);
  }

  /** Calls may overlap. Should an older tree win, whoever needs the newer layout reads it again. */
  private async adopt(db: Transaction, site: Site): Promise<Tree> {
    const layout = await layoutOf(db, site.name);
    const known = this.trees.get(site.name);
    const { id, version } = known?.tree.settings.meta ?? {};
    const isSameSite = id === site.meta?.id && version === site.meta?.version;
    const isPlaced =
      isSameSite && known?.tree.layout === layout && this.clock.now() - known.placedAt < RECHECK_PLACES_MS;
    const places = isPlaced ? [...known.tree.places.values()] : await this.places.of(db, site);
    const volumes = await this.volumesOf(db, site, places, layout);
    const kept = known?.tree.storage;
    const storage = kept && areEqual(kept.volumes, volumes) ? kept : new MountedStorage(volumes);
    if (storage !== kept || !isSameSite) await storage.storageOf(storage.volumes[0] as Volume).ensureFolder('/');
    const tree = new Tree(site, layout, new Map(places.map((place) => [place.id, place])), storage);
    this.trees.set(site.name, { tree, placedAt: isPlaced ? known.placedAt : this.clock.now() });
    // A view that was fetched on the signal of the change may have been made from the old settings.
    if (known && !isSameSite) this.signals.send('access', site.name);
    return tree;
  }

  private async volumesOf(db: Transaction, site: Site, places: VolumePlace[], layout: number): Promise<Volume[]> {
    const usable = places.filter(({ folder }) => folder !== '');
    const specs = await this.specs.of(site, usable, layout, db);
    const specOf = new Map(usable.map(({ id }, index) => [id, specs[index]]));
    return places.map(({ id, path }) => create(VolumeSchema, { id, path, storage: specOf.get(id) }));
  }
}

function areEqual(these: readonly Volume[], those: readonly Volume[]): boolean {
  return (
    these.length === those.length && these.every((one, index) => equals(VolumeSchema, one, those[index] as Volume))
  );
}
