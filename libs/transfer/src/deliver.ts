import { createHash } from 'node:crypto';
import { posix } from 'node:path';
import { hasCode } from '@quayside/errors';
import { MAX_COPIES, namesFor, type WhenExists } from './name-clash.ts';
import { RemoteError, type Remote } from './remote.ts';

/** Says that the temporary file is whole, and is about to get its name. */
export interface RenamePlan {
  /** A URL, so that a plan for another server is not taken for one of this. */
  readonly temporary: string;
  readonly path: string;
  readonly url: string;
  readonly bytes: number;
  readonly sha256: string;
  /** The server does not show the temporary file, so a look cannot tell whether it has been renamed. */
  readonly isUnseen?: boolean;
}

/** What the caller keeps through a crash. */
export interface DeliveryCheckpoint {
  readonly plan: RenamePlan | undefined;
  /** Somebody may have cleared the temporary file away since. The plan then counts only if its result can be seen. */
  readonly isStale?: boolean;
  save(plan: RenamePlan | undefined): Promise<void>;
  /** Saves the plan, unless another unfinished delivery has reserved its URL. */
  reserve(plan: RenamePlan): Promise<boolean>;
}

export interface Delivery {
  /** The same at each attempt, and used by no other delivery. It names the temporary file. */
  readonly id: string;
  readonly path: string;
  readonly whenExists: WhenExists;
  readonly createFolders: boolean;
  readonly checkpoint: DeliveryCheckpoint;
  /** Gives the same bytes each time. */
  content(): AsyncIterable<Uint8Array>;
}

export type Delivered = { skipped: false; url: string; bytes: number; sha256: string } | { skipped: true; url: string };

/**
 * Writes a file under a temporary name, then renames it. Repeated after a failure or crash, it leaves one result.
 *
 * A plan is saved only while the temporary file is whole, and is cleared before that file is removed or written again.
 * So a plan without its temporary file means that the rename happened, even if the receiver has taken the file since.
 */
export function deliver(remote: Remote, delivery: Delivery): Promise<Delivered> {
  return new Attempt(remote, delivery).run();
}

type Written = Omit<RenamePlan, 'path' | 'url'>;

class Attempt {
  private readonly temporary: string;

  constructor(
    private readonly remote: Remote,
    private readonly delivery: Delivery,
  ) {
    this.temporary = posix.join(posix.dirname(delivery.path), `.quayside-${delivery.id}.part`);
  }

  async run(): Promise<Delivered> {
    const resumed = await this.planToResume();
    if (resumed && (await (resumed.isUnseen ? this.renameAgain(resumed) : this.wasRenamed())))
      return deliveredBy(resumed);
    try {
      if (await this.isToBeSkipped()) return await this.skip();
      return await this.publish(resumed ?? (await this.write()));
    } catch (error) {
      if (!hasCode(error, 'unavailable', 'cancelled')) await this.abandon().catch(() => undefined);
      throw error;
    }
  }

  private async planToResume(): Promise<RenamePlan | undefined> {
    const { plan, isStale } = this.delivery.checkpoint;
    if (plan?.temporary !== this.remote.urlOf(this.temporary)) return undefined;
    return !isStale || (await this.sizeOf(plan.path)) === plan.bytes ? plan : undefined;
  }

  private async wasRenamed(): Promise<boolean> {
    const left = await this.remote.stat(this.temporary);
    if (!left) return true;
    // A rename that must not replace is a link and an unlink, and this one got half way.
    const linked = (left.links ?? 1) > 1;
    if (linked) await this.remote.remove(this.temporary);
    return linked;
  }

  /** False if the name has been taken meanwhile. */
  private async renameAgain({ path }: RenamePlan): Promise<boolean> {
    try {
      await this.remote.rename(this.temporary, path, { replace: this.delivery.whenExists === 'overwrite' });
      return true;
    } catch (error) {
      if (!hasCode(error, 'notFound', 'alreadyExists')) throw error;
      return error.code === 'notFound';
    }
  }

  private async isToBeSkipped(): Promise<boolean> {
    const { path, whenExists } = this.delivery;
    if (whenExists === 'overwrite' || whenExists === 'numerate' || !(await this.remote.stat(path))) return false;
    if (whenExists === 'skip') return true;
    throw new RemoteError('alreadyExists', `${this.remote.urlOf(path)} exists already`, { permanent: true });
  }

  private async write(): Promise<Written> {
    const { remote, delivery, temporary } = this;
    if (delivery.createFolders) await this.makeFolders(posix.dirname(temporary));
    await delivery.checkpoint.save(undefined);
    const hash = createHash('sha256');
    let bytes = 0;
    async function* measured(): AsyncGenerator<Uint8Array> {
      for await (const chunk of delivery.content()) {
        hash.update(chunk);
        bytes += chunk.length;
        yield chunk;
      }
    }
    await remote.write(temporary, measured()).catch((cause: unknown) => {
      if (!(cause instanceof RemoteError) || cause.code !== 'notFound') throw cause;
      throw new RemoteError('notFound', `There is no folder ${remote.urlOf(posix.dirname(temporary))}`, { cause });
    });
    return { temporary: remote.urlOf(temporary), bytes, sha256: hash.digest('hex') };
  }

  private async publish(unchecked: Written): Promise<Delivered> {
    const { path, whenExists, checkpoint } = this.delivery;
    const written = await this.checkSize(unchecked);
    if (whenExists === 'numerate') return this.publishNumerated(written);
    const plan = { ...written, path, url: this.remote.urlOf(path) };
    await checkpoint.save(plan);
    try {
      await this.remote.rename(this.temporary, path, { replace: whenExists === 'overwrite' });
    } catch (error) {
      if (hasCode(error, 'alreadyExists') && (await this.isToBeSkipped())) return this.skip();
      throw error;
    }
    return deliveredBy(plan);
  }

  /** Some servers replace on any rename, so a name is reserved, and found free once more, before it is used. */
  private async publishNumerated(written: Written): Promise<Delivered> {
    const { remote, delivery } = this;
    for (const path of namesFor(delivery.path, 'numerate')) {
      const plan = { ...written, path, url: remote.urlOf(path) };
      if ((await remote.stat(path)) || !(await delivery.checkpoint.reserve(plan)) || (await remote.stat(path)))
        continue;
      try {
        await remote.rename(this.temporary, path, { replace: false });
        return deliveredBy(plan);
      } catch (error) {
        if (!hasCode(error, 'alreadyExists')) throw error;
      }
    }
    const message = `There are ${MAX_COPIES} copies of ${remote.urlOf(delivery.path)} already`;
    throw new RemoteError('alreadyExists', message, { permanent: true });
  }

  private async checkSize(written: Written): Promise<Written> {
    const size = await this.sizeOf(this.temporary);
    if (size === undefined) return { ...written, isUnseen: true };
    if (size === written.bytes) return written;
    throw new RemoteError('conflict', `${written.temporary} has ${size} bytes, not ${written.bytes}`);
  }

  private async sizeOf(path: string): Promise<number | undefined> {
    try {
      return (await this.remote.stat(path))?.size;
    } catch (error) {
      // A drop box may let us write and rename, but not look.
      if (hasCode(error, 'denied', 'unsupported')) return undefined;
      throw error;
    }
  }

  private async makeFolders(folder: string): Promise<void> {
    const parent = posix.dirname(folder);
    if (parent === folder || (await this.remote.stat(folder))) return;
    await this.makeFolders(parent);
    await this.remote.makeFolder(folder).catch(async (error: unknown) => {
      if (!(await this.remote.stat(folder))?.isFolder) throw error;
    });
  }

  private async skip(): Promise<Delivered> {
    await this.abandon();
    return { skipped: true, url: this.remote.urlOf(this.delivery.path) };
  }

  private async abandon(): Promise<void> {
    await this.delivery.checkpoint.save(undefined);
    if (await this.remote.stat(this.temporary)) await this.remote.remove(this.temporary);
  }
}

function deliveredBy({ url, bytes, sha256 }: RenamePlan): Delivered {
  return { skipped: false, url, bytes, sha256 };
}
