export { DiskStorage } from './disk/disk-storage.ts';
export {
  PRIVATE_NAME,
  type Entry,
  type NamedEntry,
  type Space,
  type Storage,
  type StoredFile,
  type Times,
} from './storage.ts';
