export { asksForScp } from './command.ts';
export type { Attributes, ScpDownload, ScpDriver, ScpUpload, Times } from './driver.ts';
export { type ScpOptions, ScpSession } from './session.ts';
