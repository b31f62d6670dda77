/** What an event can tell a rule, beyond its time, its site and its user. */
export type Fact =
  | 'path'
  /** A file is there for actions to work on. */
  | 'file'
  | 'size'
  | 'hash'
  | 'destination'
  | 'reason';

export const TRIGGERS: ReadonlyMap<string, readonly Fact[]> = new Map([
  ['file.uploaded', ['path', 'file', 'size', 'hash']],
  ['file.downloaded', ['path', 'file', 'size']],
  ['file.uploadFailed', ['path', 'size', 'reason']],
  ['file.downloadFailed', ['path', 'size', 'reason']],
  ['file.uploadVerified', ['path', 'file', 'size']],
  ['file.downloadVerified', ['path', 'file', 'size']],
  ['file.uploadVerificationFailed', ['path', 'size', 'reason']],
  ['file.downloadVerificationFailed', ['path', 'size', 'reason']],
  ['file.deleted', ['path']],
  ['file.renamed', ['path', 'file', 'size', 'destination']],
  ['file.moved', ['path', 'file', 'size', 'destination']],
  ['user.quotaExceeded', ['path', 'size', 'reason']],
  ['folder.created', ['path']],
  ['folder.deleted', ['path']],
  ['user.created', []],
  ['user.deleted', []],
  ['user.enabled', ['reason']],
  ['user.disabled', ['reason']],
  ['user.locked', ['reason']],
  ['user.passwordChanged', ['reason']],
  ['user.loggedIn', []],
  ['user.loggedOut', ['reason']],
  ['user.loginFailed', ['reason']],
]);
