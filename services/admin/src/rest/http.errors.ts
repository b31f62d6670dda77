import { QuaysideError, type ErrorCode } from '@quayside/errors';

const STATUS_OF: Record<ErrorCode, number> = {
  invalid: 400,
  unauthenticated: 401,
  denied: 403,
  notFound: 404,
  alreadyExists: 409,
  notEmpty: 409,
  notAFolder: 409,
  isAFolder: 409,
  conflict: 409,
  noSpace: 507,
  quotaExceeded: 507,
  bannedFile: 403,
  unsupported: 501,
  cancelled: 503,
  unavailable: 503,
  internal: 500,
};

/** A wrong request for which HTTP has a more exact status than 400. */
export class HttpError extends QuaysideError {
  constructor(
    readonly status: 405 | 413 | 415,
    message: string,
    readonly headers: Record<string, string> = {},
  ) {
    super('invalid', message);
  }
}

export function httpStatusOf(error: QuaysideError): { status: number; headers: Record<string, string> } {
  if (error instanceof HttpError) return error;
  // Basic is accepted but not offered: a browser would remember it, and send it along with other sites' requests.
  const challenge = { 'www-authenticate': 'Bearer realm="quayside"' };
  return { status: STATUS_OF[error.code], headers: error.code === 'unauthenticated' ? challenge : {} };
}
