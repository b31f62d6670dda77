export { DiskStorage } from './disk/disk-storage.ts';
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
