import { messageOf, QuaysideError, systemCode } from '@quayside/errors';

export interface ObjectInfo {
  readonly name: string;
  readonly size: number;
  readonly modified: Date;
  readonly etag: string;
  /** A short text that is stored with the object. Listings do not give it. */
  readonly label?: string;
}

/** The bytes of an object from `start` up to `end`. */
export interface Piece {
  readonly of: ObjectInfo;
  readonly start: number;
  readonly end: number;
}

/** What Quayside needs of an object store. Every change is durable, and seen by all, once its call has returned. */
export interface Bucket {
  /** How many pieces `compose` can join. */
  readonly maxPieces: number;
  /** Why no object can have this name, if none can. */
  objectionTo(name: string): string | undefined;
  head(name: string): Promise<ObjectInfo | undefined>;
  /** Fills `target`. Fails with `conflict` if the object is no longer the same. */
  read(object: ObjectInfo, target: Buffer, position: number): Promise<void>;
  put(name: string, body: Buffer, label?: string): Promise<ObjectInfo>;
  /** Makes an object in one step, with no byte leaving the store. All pieces but the last have 5 MiB or more. */
  compose(name: string, pieces: readonly Piece[], label: string): Promise<void>;
  /** With `oneLevel`, all that lies deeper is given as its prefix, which ends with "/". */
  list(prefix: string, options?: { oneLevel?: boolean; pageSize?: number }): AsyncIterable<ObjectInfo | string>;
  /** Does nothing if the object is not there. */
  remove(name: string): Promise<void>;
}

export const LABEL = 'quayside';
const PARALLEL_REQUESTS = 16;

/** Stops at the first failure, but only once nothing is under way. */
export async function inParallel<Item, Result>(
  items: readonly Item[],
  work: (item: Item, index: number) => Promise<Result>,
): Promise<Result[]> {
  const [queue, results, failures] = [items.entries(), [] as Result[], [] as unknown[]];
  const worker = async (): Promise<void> => {
    for (const [index, item] of queue) {
      if (failures.length > 0) return;
      results[index] = await work(item, index);
    }
  };
  const workers = Array.from({ length: PARALLEL_REQUESTS }, () =>
    worker().catch((error: unknown) => failures.push(error)),
  );
  await Promise.all(workers);
  if (failures.length > 0) throw failures[0];
  return results;
}

export async function fillFrom(body: AsyncIterable<Buffer | string>, target: Buffer): Promise<void> {
  let filled = 0;
  for await (const chunk of body) {
    if (filled + chunk.length > target.length) throw new Error('more bytes than were asked for');
    filled += (chunk as Buffer).copy(target, filled);
  }
  if (filled < target.length) throw new Error('fewer bytes than were asked for');
}

/**
 * The SDKs' messages can hold addresses and signed URLs, so a client hears only the store's code. A refusal of the
 * credentials counts as `unavailable`: the operator can mend it, and until then no change may be given up for it.
 */
export function storeFailure(status: number | undefined, code: string | undefined, cause: unknown): QuaysideError {
  for (let error = cause; error instanceof Error; error = error.cause) if (error instanceof QuaysideError) return error;
  const fail = (ours: QuaysideError['code'], message: string): QuaysideError =>
    new QuaysideError(ours, message, { cause: new Error(messageOf(cause).replace(/sig=[^&\s]+/g, 'sig=')) });
  const reason = code ?? systemCode(cause) ?? 'no answer';
  if (/^(NoSuchBucket|ContainerNotFound)$/.test(reason)) {
    return fail('unavailable', 'The object store has no such bucket or container');
  }
  if (/Quota|StorageFull/.test(reason) || status === 507) return fail('noSpace', 'The object store is full');
  if (/KeyTooLong|InvalidObjectName|InvalidResourceName/.test(reason)) {
    return fail('invalid', 'The object store does not take that name');
  }
  if (/InvalidObjectState|BlobArchived/.test(reason)) {
    return fail('unsupported', 'The file is archived in the object store, and must be restored there first');
  }
  if (/ImmutableDueTo|ObjectLocked/.test(reason)) return fail('denied', 'The object store keeps the file from change');
  if (status === 404) return fail('notFound', 'No such file or folder');
  if (status === 412) return fail('conflict', 'The file was replaced while it was being read');
  if (status === 401 || status === 403) return fail('unavailable', `The object store refuses the server (${reason})`);
  return fail('unavailable', `The object store ${status ? 'failed' : 'cannot be reached'} (${reason})`);
}
