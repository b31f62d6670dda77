import { STATUS_CODES, type OutgoingHttpHeaders } from 'node:http';
import { QuaysideError, type ErrorCode } from '@quayside/errors';

const OWN_STATUSES = {
  challenge: 401,
  methodNotAllowed: 405,
  timeout: 408,
  lengthRequired: 411,
  preconditionFailed: 412,
  tooLarge: 413,
  unsupportedMediaType: 415,
  rangeNotSatisfiable: 416,
  expectationFailed: 417,
  headersTooLarge: 431,
  checksum: 400,
  crossSite: 403,
} as const;

type Code = ErrorCode | keyof typeof OWN_STATUSES;

const STATUSES: Readonly<Record<Code, number>> = {
  ...OWN_STATUSES,
  invalid: 400,
  cancelled: 400,
  unauthenticated: 401,
  denied: 403,
  notFound: 404,
  alreadyExists: 409,
  notEmpty: 409,
  notAFolder: 409,
  isAFolder: 409,
  conflict: 409,
  internal: 500,
  unsupported: 501,
  unavailable: 503,
  noSpace: 507,
  quotaExceeded: 507,
  bannedFile: 403,
};

const USUAL_HEADERS: Partial<Record<Code, OutgoingHttpHeaders>> = {
  unauthenticated: { 'WWW-Authenticate': ['Basic realm="Quayside", charset="UTF-8"', 'Bearer realm="Quayside"'] },
  unavailable: { 'Retry-After': 5 },
};

/** An error response. Its code is stable, and its message is for people. */
export class Refusal extends Error {
  readonly status: number;
  readonly headers: OutgoingHttpHeaders;

  constructor(
    readonly code: Code,
    message: string,
    { status = STATUSES[code], headers = USUAL_HEADERS[code] ?? {} } = {},
  ) {
    super(message);
    this.status = status;
    this.headers = headers;
  }

  get body(): string {
    return `${JSON.stringify({ code: this.code, message: this.message })}\n`;
  }

  /** The whole response, for a connection that ends with no request parsed. */
  get asLastWords(): string {
    const { status, body } = this;
    return (
      `HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\nConnection: close\r\nContent-Type: application/json\r\n` +
      `X-Content-Type-Options: nosniff\r\nContent-Length: ${Buffer.byteLength(body)}\r\n\r\n${body}`
    );
  }
}

/** All that a client is sent when there is no room for it. */
export function tooBusy(message: string): string {
  return new Refusal('unavailable', message).asLastWords;
}

export function connectionClosed(): Refusal {
  return new Refusal('cancelled', 'The connection was closed');
}

/** The text of an error that nobody expected is not for clients. */
export function refusalOf(error: unknown): Refusal {
  if (error instanceof Refusal) return error;
  if (error instanceof QuaysideError && error.reason === 'tooLarge') return new Refusal('tooLarge', error.message);
  if (error instanceof QuaysideError && error.code !== 'internal') return new Refusal(error.code, error.message);
  return new Refusal('internal', "An unexpected error; the server's log has the cause");
}
