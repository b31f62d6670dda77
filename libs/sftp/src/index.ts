export type { Attributes, FolderEntry, OpenMode, SftpDriver, SftpFile, Space, Times } from './sftp/driver.ts';
export type { ConnectionEnd, ConnectionHooks, SshConnection } from './ssh/connection.ts';
export type { ServerLimits } from './ssh/limits.ts';
export { SftpServer } from './ssh/server.ts';
export type { Authenticator, Credential, KeyAttempt } from './ssh/sign-in.ts';
export { hasNativeCiphers } from './ssh/ssh2-internals.ts';
