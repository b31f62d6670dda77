import type { Volume } from '@quayside/contracts/vfs/v1/views';
import { QuaysideError } from '@quayside/errors';
import {
  openStorage,
  type Entry,
  type NamedEntry,
  type Space,
  type Storage,
  type StoredFile,
  type Times,
} from '@quayside/storage';
import { childOf, nameOf, parentOf } from '../paths.ts';
import { readPrivateKey } from '../staging/layout.ts';

const NEVER = new Date(0);
const UNREACHABLE: Entry = { kind: 'folder', size: 0, modified: NEVER, changed: NEVER, readOnly: false, tag: '' };

/** A site's volumes as one tree. Its keys are site paths, and the private keys of `privateFolderOf`. */
export class MountedStorage implements Storage {
  private readonly byId: ReadonlyMap<string, Volume>;
  private readonly byPath: ReadonlyMap<string, Volume>;
  /** The paths of the mounts in each folder that has any. */
  private readonly mountsIn: ReadonlyMap<string, string[]>;
  private readonly opened = new Map<Volume, Storage>();

  constructor(readonly volumes: readonly Volume[]) {
    this.byId = new Map(volumes.map((volume) => [volume.id, volume]));
    this.byPath = new Map(volumes.filter(({ path }) => path !== '').map((volume) => [volume.path, volume]));
    this.mountsIn = Map.groupBy(
      this.byPath.keys().filter((path) => path !== '/'),
      parentOf,
    );
  }

  /** The volume that a key lies on, and its key there. */
  route(key: string): { volume: Volume; key: string } {
    const hidden = readPrivateKey(key);
    const volume = hidden ? this.byId.get(hidden.volumeId) : this.nearest(key);
    if (!volume) throw new QuaysideError('notFound', 'The virtual folder has been removed or pointed elsewhere');
    return { volume, key: hidden?.key ?? (volume.path === '/' ? key : key.slice(volume.path.length) || '/') };
  }

  volumeOf(key: string): Volume {
    return this.route(key).volume;
  }

  isOneVolume(key: string, other: string): boolean {
    return this.volumeOf(key) === this.volumeOf(other);
  }

  isMount(path: string): boolean {
    return Boolean(this.byPath.get(path)?.id);
  }

  storageOf(volume: Volume): Storage {
    if (!volume.storage) {
      throw new QuaysideError('denied', "The virtual folder cannot be used; the server's log has the cause");
    }
    const storage = this.opened.get(volume) ?? openStorage(volume.storage);
    this.opened.set(volume, storage);
    return storage;
  }

  /** A mount whose storage fails still shows as a folder, so that its parent can be listed. */
  stat(key: string): Promise<Entry | undefined> {
    const found = this.at(key, (storage, own) => storage.stat(own));
    return this.isMount(key) ? found.catch(() => UNREACHABLE).then((entry) => entry ?? UNREACHABLE) : found;
  }

  async list(key: string, wanted?: (name: string) => boolean): Promise<AsyncIterable<NamedEntry>> {
    const mounts = this.mountsIn.get(key);
    if (!mounts) return this.at(key, (storage, own) => storage.list(own, wanted));
    const isWanted = (name: string): boolean => wanted?.(name) ?? true;
    const isOwn = (name: string): boolean => !this.byPath.has(childOf(key, name)) && isWanted(name);
    return this.withMounts(await this.at(key, (storage, own) => storage.list(own, isOwn)), mounts, isWanted);
  }

  names(key: string): Promise<string[]> {
    return this.at(key, (storage, own) => storage.names(own));
  }

  open(key: string, access: 'read' | 'write'): Promise<StoredFile> {
    return this.at(key, (storage, own) => storage.open(own, access));
  }

  create(key: string, destination?: string): Promise<StoredFile> {
    return this.at(key, (storage, own) => storage.create(own, destination && this.beside(key, destination)));
  }

  keep(from: string, to: string, destination?: string): Promise<void> {
    return this.at(from, (storage, own) =>
      storage.keep(own, this.beside(from, to), destination && this.beside(from, destination)),
    );
  }

  /** Only within one volume. */
  async move(from: string, to: string, options: { replace: boolean }): Promise<void> {
    this.refuseMount(from);
    await this.at(from, (storage, own) => storage.move(own, this.beside(from, to), options));
  }

  remove(key: string): Promise<void> {
    return this.at(key, (storage, own) => storage.remove(own));
  }

  makeFolder(key: string): Promise<void> {
    return this.at(key, (storage, own) => storage.makeFolder(own));
  }

  /** It never makes a mount's target: one that is missing may be a disk that is not attached. */
  async ensureFolder(key: string): Promise<void> {
    if (!this.isMount(key)) await this.at(key, (storage, own) => storage.ensureFolder(own));
  }

  async removeFolder(key: string): Promise<void> {
    this.refuseMount(key);
    if (this.mountsIn.has(key)) throw new QuaysideError('notEmpty', 'The folder holds a virtual folder');
    await this.at(key, (storage, own) => storage.removeFolder(own));
  }

  setTimes(key: string, times: Times): Promise<void> {
    return this.at(key, (storage, own) => storage.setTimes(own, times));
  }

  syncFolder(key: string): Promise<void> {
    return this.at(key, (storage, own) => storage.syncFolder(own));
  }

  space(key = '/'): Promise<Space> {
    return this.at(key, (storage) => storage.space());
  }

  private nearest(path: string): Volume | undefined {
    return this.byPath.get(path) ?? (path === '/' ? undefined : this.nearest(parentOf(path)));
  }

  private async at<Result>(key: string, work: (storage: Storage, key: string) => Promise<Result>): Promise<Result> {
    const route = this.route(key);
    return work(this.storageOf(route.volume), route.key);
  }

  /** The key of `other` on the volume of `key`. */
  private beside(key: string, other: string): string {
    if (this.isOneVolume(key, other)) return this.route(other).key;
    throw new QuaysideError('conflict', 'The folder was pointed at other storage meanwhile; try again');
  }

  private refuseMount(key: string): void {
    if (this.isMount(key)) throw new QuaysideError('denied', 'Only an administrator can change a virtual folder');
  }

  private async *withMounts(
    own: AsyncIterable<NamedEntry>,
    mounts: string[],
    isWanted: (name: string) => boolean,
  ): AsyncGenerator<NamedEntry> {
    yield* own;
    for (const path of mounts) {
      const name = nameOf(path);
      if (isWanted(name)) yield { ...UNREACHABLE, ...(await this.stat(path)), name };
    }
  }
}
