export type { Attributes, FolderEntry, OpenMode, SftpDriver, SftpFile, Space, Times } from './driver.ts';
export { asksForSftp, type SftpOptions, SftpSession } from './session.ts';
