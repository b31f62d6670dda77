export { DiskStorage } from './disk/disk-storage.ts';
export { EncryptedStorage } from './encryption/encrypted-storage.ts';
export { sealedTagOf } from './encryption/format.ts';
export { below, EncryptionPolicy, loosely } from './encryption/policy.ts';
export { tryBucket } from './objects/try-bucket.ts';
export { openStorage } from './open-storage.ts';
export {
  PRIVATE_NAME,
  STAGING_FOLDER,
  type Entry,
  type NamedEntry,
  type Space,
  type Storage,
  type StoredFile,
  type Times,
} from './storage.ts';
