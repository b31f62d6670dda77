export type { NamedEntry, Space, Times } from '@quayside/storage';
export type { Download } from './download.ts';
export { FileSystem } from './file-system.ts';
export { Crc32 } from './hashing/crc32.ts';
export { LiveView, VIEW_LIFETIME_MS } from './live-view.ts';
export type { Meter, Meters, TransferStart } from './meter.ts';
export { carry } from './mounts/carry.ts';
export { MountedStorage } from './mounts/mounted-storage.ts';
export type { NamedUpload, Progress } from './named-upload.ts';
export {
  absolutePath,
  checkNewName,
  childOf,
  comparable,
  isPrivateName,
  isWithin,
  lineageOf,
  nameOf,
  parentOf,
  rebased,
  sitePath,
} from './paths.ts';
export { LEASE_MS } from './quota/allowance.ts';
export { sizeOfFolder } from './quota/size-of.ts';
export type { Attributes } from './recent-uploads.ts';
export type { FailureReason, Origin } from './recorder.ts';
export { banOf, Scope } from './scope.ts';
export { renameTarget, spelled } from './spelling.ts';
export {
  isStagedKey,
  privateFolderOf,
  stateOf,
  stemOf,
  versionIdOf,
  versionKeyOf,
  withState,
} from './staging/layout.ts';
export { markLost, Staging, tidySlot } from './staging/staging.ts';
export type { Upload } from './upload.ts';
export { mayOverwrite, type UploadOptions } from './upload-plan.ts';
export type { Version } from './versions.ts';
