import { millisecondsOf } from '@quayside/contracts';
import type { Site } from '@quayside/contracts/admin/v1/sites';
import { comparable, isWithin, spelled, type MountedStorage } from '@quayside/filesystem';
import type { VolumePlace } from './places.service.ts';

/** A site's files, and its settings for them. */
export class Tree {
  readonly site: string;
  readonly temporaryNames: string[];
  readonly holdTemporaryMs: number;
  readonly keepInterruptedMs: number;
  readonly bannedFiles: string[];
  readonly ignoreCase: boolean;

  constructor(
    readonly settings: Site,
    readonly layout: number,
    /** By the ID of their volume. */
    readonly places: ReadonlyMap<string, VolumePlace>,
    readonly storage: MountedStorage,
  ) {
    const { name, uploads, bannedFiles, ignoreCase = false } = settings;
    this.site = name;
    this.holdTemporaryMs = millisecondsOf(uploads?.holdTemporaryFor);
    this.temporaryNames = this.holdTemporaryMs > 0 ? (uploads?.temporaryNames ?? []) : [];
    this.keepInterruptedMs = millisecondsOf(uploads?.keepInterruptedFor, Infinity);
    this.bannedFiles = bannedFiles.flatMap((item) => item.split(',')).flatMap((mask) => mask.trim() || []);
    this.ignoreCase = ignoreCase;
  }

  /** The path as the storage spells it, which differs only if the site ignores case. */
  async spell(path: string): Promise<string> {
    return this.ignoreCase ? spelled(this.storage, path) : path;
  }

  whereIs(key: string): { mount: string; store: string; storagePath: string } {
    const { volume, key: own } = this.storage.route(key);
    return { mount: volume.id && volume.path, ...this.placeOn(volume.id, own) };
  }

  /** Whether the target of a mount, with the staged files and versions in it, lies at or below a path. */
  holdsTarget(path: string): boolean {
    const { store, storagePath } = this.whereIs(path);
    return this.places.values().some((place) => (place.store ?? '') === store && isWithin(place.folder, storagePath));
  }

  /** Two paths that lead to one file have one lock. */
  lockOf(key: string): string {
    const { volume, key: own } = this.storage.route(key);
    return this.lockOn(volume.id, own);
  }

  /** For one of a volume's own keys. */
  lockOn(volumeId: string, key: string): string {
    const { store, storagePath } = this.placeOn(volumeId, key);
    return `${this.site}:${store}:${comparable(storagePath, this.ignoreCase)}`;
  }

  private placeOn(volumeId: string, key: string): { store: string; storagePath: string } {
    const { folder = '', store = '' } = this.places.get(volumeId) ?? {};
    return { store, storagePath: key === '/' ? folder : folder.replace(/\/$/, '') + key };
  }
}
