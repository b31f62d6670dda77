import { hasCode, QuaysideError } from '@quayside/errors';
import { ForwardingStorage } from '../forwarding-storage.ts';
import type { Storage, StoredFile } from '../storage.ts';
import { withFile } from './copying.ts';
import type { Claim, FileSecrets } from './file-secrets.ts';
import { Header } from './format.ts';

/**
 * Lies between encryption and an object store, where nothing can be overwritten in place, and destroys a file's secret
 * with the last object that holds the file. A claim is made before its object and dropped after it, so a crash can
 * delay the end of a secret, but never bring it about.
 */
export class KeyDestroyingStorage extends ForwardingStorage {
  constructor(
    inner: Storage,
    private readonly secrets: FileSecrets,
    private readonly wipes: boolean,
  ) {
    super(inner);
  }

  /** Encryption passes a destination on only for a file that stays plain. */
  override async create(key: string, destination?: string): Promise<StoredFile> {
    if (this.wipes && destination !== undefined) {
      throw new QuaysideError(
        'unsupported',
        'This site wipes deleted files, which an object store can do only in an encrypted folder',
      );
    }
    return this.inner.create(key, destination);
  }

  override keep(from: string, to: string): Promise<void> {
    return this.copying(from, to, false, () => this.inner.keep(from, to));
  }

  override move(from: string, to: string, options: { replace: boolean }): Promise<void> {
    const move = (): Promise<void> => this.inner.move(from, to, options);
    return from === to ? move() : this.copying(from, to, true, move);
  }

  override async remove(key: string): Promise<void> {
    const claim = await this.claimOf(key);
    await this.secrets.changing(claim ? [claim] : [], async () => {
      await this.inner.remove(key);
      if (claim) await this.secrets.drop(claim);
    });
  }

  override async maintain(signal: AbortSignal): Promise<void> {
    await this.secrets.settle(async ({ fileId, key }) => (await this.claimOf(key))?.fileId === fileId, signal);
    await super.maintain(signal);
  }

  private async copying(from: string, to: string, endsSource: boolean, change: () => Promise<void>): Promise<void> {
    const [source, replaced] = await Promise.all([this.claimOf(from), this.claimOf(to)]);
    const claims = [source, source && { ...source, key: to }, replaced].filter((claim) => claim !== undefined);
    await this.secrets.changing(claims, async () => {
      if (source) await this.secrets.share(source, to);
      await change();
      if (source && endsSource) await this.secrets.drop(source);
      if (replaced && replaced.fileId !== source?.fileId) await this.secrets.drop(replaced);
    });
  }

  private async claimOf(key: string): Promise<Claim | undefined> {
    if (!(await this.secrets.areInUse())) return undefined;
    try {
      const header = await withFile(await this.inner.open(key, 'read'), (file) => Header.of(file));
      return header?.hasSecret ? { fileId: header.fileId, key } : undefined;
    } catch (error) {
      if (hasCode(error, 'notFound', 'isAFolder')) return undefined;
      throw error;
    }
  }
}
