import { toJsonString } from '@bufbuild/protobuf';
import { ObjectStoreSchema } from '@quayside/contracts/vfs/v1/object_stores';
import type { BucketSpec } from '@quayside/contracts/vfs/v1/storage';
import { QuaysideError } from '@quayside/errors';
import type { Bucket } from './bucket.ts';

const MAX_CLIENTS = 64;
/** Each view opens its storages anew. They share the clients, and so the connections. */
const clients = new Map<string, Promise<Bucket>>();

/** An SDK takes long to load and much memory, so it is loaded by the first call that needs it. */
export function openBucket(spec: BucketSpec): () => Promise<Bucket> {
  let bucket: Promise<Bucket> | undefined;
  return () => (bucket ??= shared(spec));
}

function shared(spec: BucketSpec): Promise<Bucket> {
  if (!spec.store) return connect(spec);
  const key = toJsonString(ObjectStoreSchema, spec.store);
  const client = clients.get(key) ?? connect(spec);
  clients.delete(key);
  clients.set(key, client);
  if (clients.size > MAX_CLIENTS) clients.delete(clients.keys().next().value ?? '');
  return client;
}

async function connect({ store, problem }: BucketSpec): Promise<Bucket> {
  switch (store?.kind.case) {
    case 's3':
      return new (await import('./s3.bucket.ts')).S3Bucket(store.kind.value);
    case 'azure':
      return new (await import('./azure.bucket.ts')).AzureBucket(store.kind.value);
    case undefined:
      throw new QuaysideError('unavailable', problem || 'This kind of object store is not known here');
  }
}
