import type { Result } from './responses.ts';

/** RFC 4511 appendix A. */
export const RESULT = {
  success: 0,
  constraintViolation: 19,
  noSuchObject: 32,
  inappropriateAuthentication: 48,
  invalidCredentials: 49,
} as const;

const ELSEWHERE = 'That part of the directory is on another server; name that one in url';
const LIMIT = 'The server stopped at one of its limits; raise that for the account that searches, or lower pageSize';
const NEEDS_TLS = 'The server demands TLS; use ldaps:// or startTls';
const MEANINGS: Partial<Record<number, string>> = {
  1: 'The server cannot do this now; it may need a bind',
  2: 'The server does not support this request, or this version of LDAP',
  3: 'The server stopped at its time limit',
  4: 'The server stopped at its size limit; raise that for the account that searches',
  8: NEEDS_TLS,
  9: ELSEWHERE,
  10: ELSEWHERE,
  11: LIMIT,
  13: NEEDS_TLS,
  32: 'There is no such entry, or it may not be read',
  34: 'The DN is not valid',
  48: 'The server does not allow this kind of bind',
  49: 'The name or the password is wrong',
  50: 'The account that searches lacks the right',
  51: 'The server is busy',
  52: 'The server is unavailable',
  53: 'The server is unwilling',
};

export class ResultError extends Error {
  readonly status: number;

  constructor({ status, errorMessage }: Result) {
    super(`${MEANINGS[status] ?? 'The server refused'} (result ${status}${errorMessage && `: ${errorMessage}`})`);
    this.status = status;
  }
}

export function requireSuccess(response: Result): void {
  if (response.status !== RESULT.success) throw new ResultError(response);
}
