/** Why a sign-in failed. Only the audit trail is told; the client gets one answer for all. */
export const REFUSALS = {
  unknownLogin: 'There is no account with this login',
  badPassword: 'The password is wrong',
  noPassword: 'The account has no password',
  badKey: 'The account has none of the keys that were offered',
  accountDisabled: 'The account is disabled',
  badToken: 'The token is not known',
  tokenExpired: 'The token has expired',
  badCredential: 'The credential is of no known kind',
  overloaded: 'Too many passwords were waiting to be checked',
} as const;

export type Refusal = keyof typeof REFUSALS;
