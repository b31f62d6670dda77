import { QuaysideError, systemCode } from '@quayside/errors';

/** SQLSTATE classes 08 (connection), 53 (resources) and 57 (shutdown), and a deadlock, which a retry gets past. */
const PASSING_STATE = /^(08|53|57)...$|^40P01$/;
const NETWORK_CODES = new Set([
  'ECONNREFUSED',
  'ECONNRESET',
  'EPIPE',
  'ETIMEDOUT',
  'EHOSTUNREACH',
  'ENETUNREACH',
  'ENOTFOUND',
  'EAI_AGAIN',
]);
/** pg and TypeORM give these no code. */
const LOST_CONNECTION = /Connection terminated|not queryable|timeout exceeded when trying to connect|already released/i;

/** Turns the loss of the database into `unavailable`, so that callers know to try again. */
export function translateFailure(error: unknown): unknown {
  if (error instanceof QuaysideError || !(error instanceof Error)) return error;
  const code = systemCode(error) ?? '';
  const passing = PASSING_STATE.test(code) || NETWORK_CODES.has(code) || LOST_CONNECTION.test(error.message);
  return passing ? new QuaysideError('unavailable', 'The database is not available', { cause: error }) : error;
}

export function isUniqueViolation(error: unknown): boolean {
  return systemCode(error) === '23505';
}
