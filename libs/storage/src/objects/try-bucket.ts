import { randomBytes, randomUUID } from 'node:crypto';
import type { BucketSpec } from '@quayside/contracts/vfs/v1/storage';
import { hasCode, QuaysideError } from '@quayside/errors';
import { PRIVATE_NAME } from '../storage.ts';
import { openBucket } from './open-bucket.ts';

/** Makes each kind of request that a mount needs. It fails with `conflict` and the reason: the server itself is well. */
export async function tryBucket(spec: BucketSpec): Promise<void> {
  const prefix = `${spec.folder}/${PRIVATE_NAME}/trial/${randomUUID()}/`.replace(/^\/+/, '');
  const [content, copyContent] = [randomBytes(16), Buffer.alloc(16)];
  try {
    const bucket = await openBucket(spec)();
    const original = await bucket.put(`${prefix}original`, content);
    try {
      await bucket.compose(`${prefix}copy`, [{ of: original, start: 0, end: content.length }], 'trial');
      const copy = await bucket.head(`${prefix}copy`);
      if (copy) await bucket.read(copy, copyContent, 0);
      const listed = await Array.fromAsync(bucket.list(prefix));
      if (listed.length !== 2 || copy?.label !== 'trial' || !copyContent.equals(content)) {
        throw new QuaysideError('unsupported', 'The object store does not show at once what was written to it');
      }
    } finally {
      await Promise.all([bucket.remove(original.name), bucket.remove(`${prefix}copy`)]);
    }
  } catch (cause) {
    throw hasCode(cause, 'unavailable', 'denied', 'notFound')
      ? new QuaysideError('conflict', cause.message, { cause })
      : cause;
  }
}
