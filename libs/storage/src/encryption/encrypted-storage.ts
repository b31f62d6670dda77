import { randomUUID } from 'node:crypto';
import { dirname, join } from 'node:path/posix';
import { hasCode, QuaysideError } from '@quayside/errors';
import { ForwardingStorage } from '../forwarding-storage.ts';
import { isPrivateKey, PRIVATE_NAME, STAGING_FOLDER } from '../storage.ts';
import type { Entry, NamedEntry, Storage, StoredFile, Times } from '../storage.ts';
import { copyContent, haveSameContent, withFile } from './copying.ts';
import { EncryptedFile } from './encrypted-file.ts';
import type { FileKeys } from './file-keys.ts';
import { Header, HEADER_BYTES, plainSizeOf, sealedTagOf } from './format.ts';
import type { EncryptionPolicy } from './policy.ts';

/** Ends the stored name of an encrypted file in the private folder. */
const SEALED = '.sealed';
const COPIES_FOLDER = `/${PRIVATE_NAME}/converting`;
/** A copy that nobody has written to for this long was left by a crash. */
const DESERTED_AFTER_MS = 600_000;

/** A file or folder as it lies in the storage below. */
interface Stored {
  readonly key: string;
  readonly entry: Entry;
  readonly sealed: boolean;
}

/**
 * Shows the plain content of encrypted files, and keeps each file in the form that its folder asks for. Where a file
 * lies says whether it is encrypted, and in the private folder its name does. Its content has a say only while its
 * folder is being converted: else a plain file could pass for a genuine one, and a stolen one could be decrypted by
 * uploading it.
 */
export class EncryptedStorage extends ForwardingStorage {
  constructor(
    inner: Storage,
    private readonly keys: FileKeys,
    private readonly policy: EncryptionPolicy,
  ) {
    super(inner);
  }

  override async stat(key: string): Promise<Entry | undefined> {
    const stored = await this.find(key);
    if (!stored?.sealed || !isStaged(key)) return stored && entryOf(stored);
    return this.openStored(stored.key, true, 'read').then(
      (file) => withFile(file, () => file.stat()),
      // What cannot be read cannot be resumed, but must still be found, to be removed.
      (error: unknown) => (hasCode(error, 'conflict') ? { ...entryOf(stored), size: 0 } : ifGone(error)),
    );
  }

  override async list(key: string, wanted?: (name: string) => boolean): Promise<AsyncIterable<NamedEntry>> {
    const entries = await this.inner.list(key, wanted);
    return this.policy.encryptsIn(key) || this.policy.isMixed(key) ? this.describe(key, entries) : entries;
  }

  override async names(key: string): Promise<string[]> {
    const names = await this.inner.names(key);
    // Folders in staging are named after users' files, which may end in any way.
    const isSealed = async (name: string): Promise<boolean> =>
      name.endsWith(SEALED) && (await this.inner.stat(join(key, name)))?.kind === 'file';
    if (!isPrivateKey(key)) return names;
    return Promise.all(names.map(async (name) => ((await isSealed(name)) ? name.slice(0, -SEALED.length) : name)));
  }

  override async open(key: string, access: 'read' | 'write'): Promise<StoredFile> {
    if (isPrivateKey(key)) {
      const stored = await this.existing(key);
      return this.openStored(stored.key, stored.sealed, access);
    }
    const folder = dirname(key);
    return this.openStored(key, this.policy.isMixed(folder) ? undefined : this.policy.encryptsIn(folder), access);
  }

  override async create(key: string, destination?: string): Promise<StoredFile> {
    if (!this.encrypts(destination)) return this.inner.create(key, destination);
    const stored = await this.inner.create(key + SEALED);
    try {
      return await this.keys.begin(stored, key + SEALED);
    } catch (error) {
      await withFile(stored, () => this.inner.remove(key + SEALED));
      throw error;
    }
  }

  override async keep(from: string, to: string, destination?: string): Promise<void> {
    const source = await this.existing(from);
    if (source.sealed || !this.encrypts(destination))
      return this.inner.keep(source.key, this.nameOf(to, source.sealed));
    await this.withCopy(source, destination, (copy) => this.inner.move(copy, to + SEALED, { replace: true }));
  }

  override async move(from: string, to: string, options: { replace: boolean }): Promise<void> {
    const source = await this.existing(from);
    if (source.entry.kind === 'folder') await this.checkFolderMove(from, to);
    const staysAsItIs = source.entry.kind === 'folder' || isPrivateKey(to) || source.sealed === this.encrypts(to);
    if (staysAsItIs || from === to) return this.inner.move(source.key, this.nameOf(to, source.sealed), options);
    await this.withCopy(source, to, (copy) => this.inner.move(copy, to, options)).catch(async (error: unknown) => {
      // The same content under both names is what a crash before the last step leaves.
      if (!hasCode(error, 'alreadyExists') || !(await this.areAlike(from, to))) throw error;
    });
    await this.inner.syncFolder(dirname(to));
    await this.inner.remove(source.key);
  }

  override async remove(key: string): Promise<void> {
    await Promise.all([this.inner.remove(key), isPrivateKey(key) && this.inner.remove(key + SEALED)]);
  }

  override async setTimes(key: string, times: Times): Promise<void> {
    await this.inner.setTimes(isPrivateKey(key) ? (await this.existing(key)).key : key, times);
  }

  /**
   * Brings a file into the form that its folder asks for, and tells whether it had to. It is copied first; `guard` then
   * gets the step that puts the copy in its place, to take it while nothing else changes that name. The step
   * gives the file's old and new tag.
   */
  async convert(
    key: string,
    guard: (swap: () => Promise<{ from: string; to: string }>) => Promise<void>,
    signal: AbortSignal,
  ): Promise<boolean> {
    const source = await this.existing(key);
    const header = source.sealed ? await this.headerOf(key) : undefined;
    if (this.encrypts(key) ? header && this.keys.isCurrent(header) : !source.sealed) return false;
    const swap = async (copy: string): Promise<{ from: string; to: string }> => {
      if ((await this.existing(key)).entry.tag !== source.entry.tag) {
        throw new QuaysideError('unavailable', 'The file was replaced while it was being converted');
      }
      await this.inner.move(copy, key, { replace: true });
      await this.inner.syncFolder(dirname(key));
      return { from: entryOf(source).tag, to: entryOf(await this.existing(key)).tag };
    };
    await this.withCopy(source, key, (copy) => guard(() => swap(copy)), signal);
    return true;
  }

  override async maintain(signal: AbortSignal): Promise<void> {
    for (const name of await this.inner.names(COPIES_FOLDER)) {
      const entry = await this.inner.stat(join(COPIES_FOLDER, name));
      const isDeserted = entry && Date.now() - entry.changed.getTime() > DESERTED_AFTER_MS;
      if (isDeserted) await this.inner.remove(join(COPIES_FOLDER, name));
    }
    await super.maintain(signal);
  }

  private encrypts(key: string | undefined): boolean {
    return key !== undefined && this.policy.encryptsIn(dirname(key));
  }

  private nameOf(key: string, sealed: boolean): string {
    return sealed && isPrivateKey(key) ? key + SEALED : key;
  }

  private async find(key: string): Promise<Stored | undefined> {
    const [entry, sealed] = await Promise.all([
      this.inner.stat(key),
      isPrivateKey(key) && this.inner.stat(key + SEALED),
    ]);
    if (sealed) return { key: key + SEALED, entry: sealed, sealed: true };
    return entry && { key, entry, sealed: !isPrivateKey(key) && (await this.isSealed(key, entry)) };
  }

  private async existing(key: string): Promise<Stored> {
    const stored = await this.find(key);
    if (!stored) throw new QuaysideError('notFound', 'No such file or folder');
    return stored;
  }

  private async isSealed(key: string, { kind }: Entry): Promise<boolean> {
    if (kind === 'folder') return false;
    if (!this.policy.isMixed(dirname(key))) return this.encrypts(key);
    const header = await this.headerOf(key).catch((error: unknown) =>
      hasCode(error, 'denied') ? undefined : ifGone(error),
    );
    return this.tellsSealed(key, header);
  }

  /** A file whose key has yet to be restored must not be encrypted again, or it would not open once the key is here. */
  private tellsSealed(key: string, header: Header | undefined): boolean {
    return this.keys.isOwn(header) || (header?.isWellFormed === true && this.encrypts(key));
  }

  private async headerOf(key: string): Promise<Header | undefined> {
    return withFile(await this.inner.open(key, 'read'), (file) => Header.of(file));
  }

  private async *describe(folder: string, entries: AsyncIterable<NamedEntry>): AsyncIterable<NamedEntry> {
    for await (const entry of entries) {
      const key = join(folder, entry.name);
      yield { ...entryOf({ key, entry, sealed: await this.isSealed(key, entry) }), name: entry.name };
    }
  }

  /** If `sealed` is not known, the file's header decides. */
  private async openStored(key: string, sealed: boolean | undefined, access: 'read' | 'write'): Promise<StoredFile> {
    const file = await this.inner.open(key, access);
    if (sealed === false) return file;
    try {
      const { kind, size } = await file.stat();
      if (kind === 'folder') return file;
      // Its writer has stored nothing yet, so there is nothing to decrypt.
      if (isStaged(key) && size < HEADER_BYTES && access === 'read') return new EncryptedFile(file, Buffer.alloc(0));
      const header = await Header.of(file);
      return sealed || this.tellsSealed(key, header) ? await this.keys.unlock(file, header, isStaged(key)) : file;
    } catch (error) {
      await file.close();
      throw error;
    }
  }

  /** Gives `use` the stored key of a copy that has the form which `destination` asks for. */
  private async withCopy(
    { key, sealed, entry }: Stored,
    destination: string | undefined,
    use: (copy: string) => Promise<void>,
    signal?: AbortSignal,
  ): Promise<void> {
    const copy = join(COPIES_FOLDER, randomUUID());
    const storedCopy = this.nameOf(copy, this.encrypts(destination));
    try {
      await withFile(await this.openStored(key, sealed, 'read'), async (source) =>
        withFile(await this.create(copy, destination), (target) => copyContent(source, target, signal)),
      );
      if (entry.readOnly) await this.inner.makeReadOnly?.(storedCopy);
      await use(storedCopy);
    } catch (error) {
      await this.inner.remove(storedCopy).catch(() => undefined);
      throw error;
    }
  }

  private async areAlike(one: string, other: string): Promise<boolean> {
    return withFile(await this.open(one, 'read'), async (first) =>
      withFile(await this.open(other, 'read'), (second) => haveSameContent(first, second)),
    );
  }

  private async checkFolderMove(from: string, to: string): Promise<void> {
    const isMixed = this.policy.hasMixedWithin(from);
    if ((!isMixed && this.policy.treatsAlike(from, to)) || (await this.isEmpty(from))) return;
    if (isMixed)
      throw new QuaysideError('conflict', "The folder's files are being encrypted or decrypted; try again later");
    throw new QuaysideError(
      'unsupported',
      'A folder cannot be moved into or out of an encrypted folder; move its files instead',
    );
  }

  private async isEmpty(folder: string): Promise<boolean> {
    for await (const _ of await this.inner.list(folder)) return false;
    return true;
  }
}

function entryOf({ entry, sealed }: Stored): Entry {
  return sealed ? { ...entry, size: plainSizeOf(entry.size), tag: sealedTagOf(entry.tag) } : entry;
}

function isStaged(key: string): boolean {
  return key.startsWith(`${STAGING_FOLDER}/`);
}

function ifGone(error: unknown): undefined {
  if (!hasCode(error, 'notFound')) throw error;
}
