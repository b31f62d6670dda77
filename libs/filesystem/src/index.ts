export type { NamedEntry, Space, Times } from '@quayside/storage';
export type { Download } from './download.ts';
export { FileSystem } from './file-system.ts';
export { Crc32 } from './hashing/crc32.ts';
export { LiveView, VIEW_LIFETIME_MS } from './live-view.ts';
export type { NamedUpload, Progress } from './named-upload.ts';
export {
  absolutePath,
  checkNewName,
  childOf,
  isPrivateName,
  isWithin,
  lineageOf,
  nameOf,
  parentOf,
  sitePath,
} from './paths.ts';
export type { Attributes } from './recent-uploads.ts';
export type { FailureReason, Origin } from './recorder.ts';
export { storageOf } from './scope.ts';
export { STAGING_FOLDER, stateOf, versionKeyOf, VERSIONS_FOLDER, withState } from './staging/layout.ts';
export { tidySlot } from './staging/staging.ts';
export type { Upload } from './upload.ts';
export type { UploadOptions } from './upload-plan.ts';
export type { Version } from './versions.ts';
