import { QuaysideError } from '@quayside/errors';
import type { StoredFile } from '../storage.ts';
import { EncryptedFile } from './encrypted-file.ts';
import type { FileSecrets } from './file-secrets.ts';
import { Header, keyIdOf } from './format.ts';

/** Makes and finds the key of each file of a site. */
export class FileKeys {
  private readonly siteKeys: ReadonlyMap<string, Uint8Array>;

  /** The first of `siteKeys` encrypts. With `makesSecrets`, a new file gets a secret of its own. */
  constructor(
    siteKeys: readonly Uint8Array[],
    private readonly secrets?: FileSecrets,
    private readonly makesSecrets = false,
  ) {
    this.siteKeys = new Map(siteKeys.map((key) => [keyIdOf(key), key]));
  }

  isOwn(header: Header | undefined): boolean {
    return header !== undefined && this.siteKeys.has(header.keyId);
  }

  /** Whether a new file would be protected no better. */
  isCurrent(header: Header): boolean {
    return header.hasSecret || !this.makesSecrets;
  }

  /** `stored` is empty, and has this key in storage. */
  async begin(stored: StoredFile, key: string): Promise<StoredFile> {
    const [newest] = this.siteKeys;
    if (!newest) throw new QuaysideError('unavailable', "The site's key for encrypted folders cannot be had");
    const [keyId, siteKey] = newest;
    const header = Header.fresh(keyId, this.makesSecrets);
    const secret = header.hasSecret ? await this.secrets?.make(header.fileId, key) : undefined;
    await stored.write([header.bytes], 0);
    // The secret follows its file by the ID in the stored header.
    if (secret) await stored.sync();
    return new EncryptedFile(stored, header.fileKey(siteKey, secret));
  }

  async unlock(stored: StoredFile, header: Header | undefined, mayBeUnfinished: boolean): Promise<StoredFile> {
    if (!header) {
      throw new QuaysideError(
        'conflict',
        'The file lies in an encrypted folder, but is damaged or was put there unencrypted by another program',
      );
    }
    const siteKey = this.siteKeys.get(header.keyId);
    if (!siteKey) {
      throw new QuaysideError('conflict', 'The file is damaged, or was encrypted by another site or server');
    }
    const secret = header.hasSecret ? await this.secrets?.read(header.fileId) : undefined;
    if (header.hasSecret && !secret) {
      throw new QuaysideError('conflict', "The file's key has been destroyed, or was not restored with the file");
    }
    return EncryptedFile.open(stored, header.fileKey(siteKey, secret), mayBeUnfinished);
  }
}
