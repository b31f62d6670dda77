/** Why a sign-in failed. Only the audit trail is told; the client gets one answer for all. */
export const REFUSALS = {
  unknownLogin: 'There is no account with this login',
  badPassword: 'The password is wrong',
  noPassword: 'The account has no password',
  badKey: 'The account has none of the keys that were offered',
  badCertificate: 'The certificate is not tied to the account, or is no longer trusted',
  sharedCertificate: 'The certificate is tied to several accounts, so the client must give a login',
  credentialNotAllowed: 'The account does not sign in with this kind of credential',
  missingCredential: 'The account needs two credentials, and only one was given',
  protocolNotAllowed: 'The account may not use this protocol',
  accountDisabled: 'The account is disabled',
  accountExpired: 'The account has expired',
  accountLocked: 'The account is locked after too many wrong passwords',
  passwordExpired: 'The password has expired, and the user may not change it',
  passwordChangeRequired: 'The password must be changed first',
  badToken: 'The token is not known',
  tokenExpired: 'The token has expired',
  tokenOutdated: 'The password, certificates or sign-in mode have changed since the token was issued',
  badCredential: 'The credential is of no known kind',
  ipBanned: 'The address is banned',
  ipDenied: 'The account may not sign in from this address',
  tooManyPerSite: 'The site has too many logins',
  tooManyPerUser: 'The user has too many logins',
  tooManyPerAddress: 'The user has too many logins from this address',
  overloaded: 'Too many passwords were waiting to be checked',
} as const;

export type Refusal = keyof typeof REFUSALS;
