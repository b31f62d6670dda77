import type { BucketSpec, StorageSpec } from '@quayside/contracts/vfs/v1/storage';
import { QuaysideError } from '@quayside/errors';
import { DiskStorage } from './disk/disk-storage.ts';
import { EncryptedStorage } from './encryption/encrypted-storage.ts';
import { FileKeys } from './encryption/file-keys.ts';
import { FileSecrets } from './encryption/file-secrets.ts';
import { KeyDestroyingStorage } from './encryption/key-destroying-storage.ts';
import { EncryptionPolicy } from './encryption/policy.ts';
import { ObjectStorage } from './objects/object-storage.ts';
import { openBucket } from './objects/open-bucket.ts';
import type { Storage } from './storage.ts';

/** It touches nothing yet. A disk of a site without encrypted folders gets no layer at all. */
export function openStorage(spec: StorageSpec | undefined): Storage {
  switch (spec?.kind.case) {
    case 'disk':
      return withEncryption(new DiskStorage(spec.kind.value.folder, spec.wipePasses), spec);
    case 'bucket':
      return openObjects(spec.kind.value, spec);
    case undefined:
      throw new QuaysideError('unsupported', 'This kind of storage is not known here');
  }
}

/** It leaves out the endpoint, which may change while the objects stay. */
function bucketIdOf({ store }: BucketSpec): string {
  const kind = store?.kind;
  if (kind?.case === 's3') return `s3:${kind.value.bucket}`;
  return kind?.case === 'azure' ? `azure:${kind.value.account}:${kind.value.container}` : '';
}

function openObjects(bucket: BucketSpec, spec: StorageSpec): Storage {
  const objects = new ObjectStorage(openBucket(bucket), bucket.folder);
  if (!spec.encryption && spec.wipePasses === 0) return objects;
  const disk = new DiskStorage(bucket.secretsFolder, Math.max(1, spec.wipePasses));
  const secrets = new FileSecrets(disk, bucketIdOf(bucket) + bucket.folder.replace(/\/$/, ''));
  return withEncryption(new KeyDestroyingStorage(objects, secrets, spec.wipePasses > 0), spec, secrets);
}

function withEncryption(storage: Storage, { encryption, wipePasses }: StorageSpec, secrets?: FileSecrets): Storage {
  if (!encryption) return storage;
  const keys = new FileKeys(encryption.siteKeys, secrets, secrets !== undefined && wipePasses > 0);
  return new EncryptedStorage(storage, keys, new EncryptionPolicy(encryption));
}
