import { createHash, randomBytes, randomUUID } from 'node:crypto';
import { hasCode } from '@quayside/errors';
import { PRIVATE_NAME, type Storage } from '../storage.ts';
import { withFile } from './copying.ts';

const SECRET_BYTES = 32;
const SECRETS_FOLDER = `/${PRIVATE_NAME}/secrets`;
/** Longer than any change to an object takes. */
const SETTLED_AFTER_MS = 6 * 3_600_000;

/** An object that has, or may have, the file with this ID. */
export interface Claim {
  readonly fileId: string;
  readonly key: string;
}

/**
 * The secrets of files in an object store, on a disk that wipes what is removed from it. A secret has a hard link for
 * each object that holds its file, and so is destroyed with the last of them.
 */
export class FileSecrets {
  private readonly notesFolder: string;

  /** `place` names the bucket and the folder in it that keys start from. */
  constructor(
    private readonly disk: Storage,
    private readonly place: string,
  ) {
    this.notesFolder = `/${PRIVATE_NAME}/unsettled/${digestOf(place)}`;
  }

  async areInUse(): Promise<boolean> {
    return (await this.disk.stat(SECRETS_FOLDER)) !== undefined;
  }

  async make(fileId: string, key: string): Promise<Buffer> {
    const secret = randomBytes(SECRET_BYTES);
    await this.disk.ensureFolder(SECRETS_FOLDER);
    await this.store(this.linkOf({ fileId, key }), secret);
    await Promise.all([this.disk.syncFolder(folderOf(fileId)), this.disk.syncFolder(SECRETS_FOLDER)]);
    return secret;
  }

  /** Undefined if it has been destroyed. */
  async read(fileId: string): Promise<Buffer | undefined> {
    for (let attempt = 0; attempt < 5; attempt++) {
      const [name] = await this.disk.names(folderOf(fileId));
      if (name === undefined) break;
      const secret = await this.load(`${folderOf(fileId)}/${name}`);
      if (secret) return secret;
    }
    return undefined;
  }

  /** Does nothing for an object that another program has put there. */
  async share(from: Claim, key: string): Promise<void> {
    const to = this.linkOf({ fileId: from.fileId, key });
    if (!(await this.disk.stat(this.linkOf(from))) || (await this.disk.stat(to))) return;
    await this.disk.keep(this.linkOf(from), to);
    await this.disk.syncFolder(folderOf(from.fileId));
  }

  async drop(claim: Claim): Promise<void> {
    await this.disk.remove(this.linkOf(claim));
    await this.disk.removeFolder(folderOf(claim.fileId)).catch((error: unknown) => {
      if (!hasCode(error, 'notEmpty', 'notFound')) throw error;
    });
  }

  /** Notes the claims that a change may end, for `settle` to look at if the change is cut short. */
  async changing(claims: readonly Claim[], change: () => Promise<void>): Promise<void> {
    if (claims.length === 0) return change();
    const note = `${this.notesFolder}/${randomUUID()}`;
    await this.store(note, Buffer.from(JSON.stringify(claims)));
    await change();
    await this.disk.remove(note);
  }

  /** Drops the noted claims that no longer hold, and wipes what has been dropped. */
  async settle(holds: (claim: Claim) => Promise<boolean>, signal: AbortSignal): Promise<void> {
    for (const name of await this.disk.names(this.notesFolder)) {
      const note = `${this.notesFolder}/${name}`;
      const entry = await this.disk.stat(note);
      if (!entry || Date.now() - entry.modified.getTime() < SETTLED_AFTER_MS) continue;
      const claims = JSON.parse((await this.load(note))?.toString() || '[]') as Claim[];
      for (const claim of claims) if (!(await holds(claim))) await this.drop(claim);
      await this.disk.remove(note);
    }
    await this.disk.maintain?.(signal);
  }

  private linkOf({ fileId, key }: Claim): string {
    return `${folderOf(fileId)}/${digestOf(this.place + key)}`;
  }

  private async store(key: string, bytes: Buffer): Promise<void> {
    await withFile(await this.disk.create(key), async (file) => {
      await file.write([bytes], 0);
      await file.sync();
    });
  }

  private async load(key: string): Promise<Buffer | undefined> {
    try {
      return await withFile(await this.disk.open(key, 'read'), async (file) => {
        const bytes = Buffer.alloc((await file.stat()).size);
        await file.read(bytes, 0);
        return bytes;
      });
    } catch (error) {
      if (hasCode(error, 'notFound', 'conflict')) return undefined;
      throw error;
    }
  }
}

function folderOf(fileId: string): string {
  return `${SECRETS_FOLDER}/${fileId}`;
}

function digestOf(text: string): string {
  return createHash('sha256').update(text).digest('hex').slice(0, 32);
}
