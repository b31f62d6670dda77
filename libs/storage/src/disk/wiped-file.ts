import type { FileHandle } from 'node:fs/promises';
import { QuaysideError } from '@quayside/errors';
import { DiskFile } from './disk-file.ts';
import { rethrow } from './failures.ts';
import { overwrite } from './overwrite.ts';
import { isBeingWiped } from './wiper.ts';

/** An open file on a disk that wipes. `passes` is 0 if it is open only for reading. */
export class WipedFile extends DiskFile {
  constructor(
    handle: FileHandle,
    private readonly passes: number,
    private readonly sizeAtOpening?: number,
  ) {
    super(handle);
  }

  override async read(target: Buffer, position: number): Promise<number> {
    const length = await super.read(target, position);
    if (isBeingWiped(await this.handle.stat().catch(rethrow), this.sizeAtOpening)) {
      throw new QuaysideError('conflict', 'The file was deleted or replaced, and wiped, while it was being read');
    }
    return length;
  }

  override async truncate(size: number): Promise<void> {
    await overwrite(this.handle, size, this.passes).catch(rethrow);
    await super.truncate(size);
  }

  /** A writer may have gone on after its file was removed and wiped. */
  override async close(): Promise<void> {
    try {
      const isNameless = this.passes > 0 && this.handle.fd >= 0 && (await this.handle.stat()).nlink === 0;
      if (isNameless) await overwrite(this.handle, 0, this.passes);
    } catch (error) {
      rethrow(error);
    } finally {
      await super.close();
    }
  }
}
