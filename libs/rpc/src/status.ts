import { create, fromBinary, toBinary } from '@bufbuild/protobuf';
import { Metadata, status, type ServiceError, type StatusObject } from '@grpc/grpc-js';
import { ErrorSchema, type Error as ErrorMessage } from '@quayside/contracts/api/v1/error';
import { QuaysideError, type ErrorCode } from '@quayside/errors';

const TRAILER = 'quayside-error-bin';

// Many gRPC clients refuse more than 8 KiB of trailers.
const MAX_DETAILS_LENGTH = 600;
const MAX_TRAILER_BYTES = 4096;

const STATUS_OF: Record<ErrorCode, status> = {
  invalid: status.INVALID_ARGUMENT,
  unauthenticated: status.UNAUTHENTICATED,
  denied: status.PERMISSION_DENIED,
  notFound: status.NOT_FOUND,
  alreadyExists: status.ALREADY_EXISTS,
  notEmpty: status.FAILED_PRECONDITION,
  notAFolder: status.FAILED_PRECONDITION,
  isAFolder: status.FAILED_PRECONDITION,
  conflict: status.ABORTED,
  noSpace: status.RESOURCE_EXHAUSTED,
  quotaExceeded: status.RESOURCE_EXHAUSTED,
  bannedFile: status.PERMISSION_DENIED,
  unsupported: status.UNIMPLEMENTED,
  cancelled: status.CANCELLED,
  unavailable: status.UNAVAILABLE,
  internal: status.INTERNAL,
};

/** Statuses that gRPC itself gives. Any other means that the call broke off, with its outcome unknown. */
const TRANSPORT_CODES: Partial<Record<status, ErrorCode>> = {
  [status.UNIMPLEMENTED]: 'unsupported',
  [status.RESOURCE_EXHAUSTED]: 'invalid',
  [status.UNAUTHENTICATED]: 'unauthenticated',
  [status.PERMISSION_DENIED]: 'denied',
};

/** Only a QuaysideError's message is meant for callers; any other could give away something. */
export function toQuaysideError(error: unknown): QuaysideError {
  if (error instanceof QuaysideError) return error;
  return new QuaysideError('internal', "Something went wrong; the server's log has the cause", { cause: error });
}

export function toErrorMessage(error: unknown): ErrorMessage {
  const { code, message, violations } = toQuaysideError(error);
  return create(ErrorSchema, { code, message, violations: [...violations] });
}

export function toStatus(error: unknown): StatusObject {
  const detail = toErrorMessage(error);
  detail.message = detail.message.slice(0, MAX_DETAILS_LENGTH).toWellFormed();
  detail.violations = detail.violations.slice(0, 100);
  while (toBinary(ErrorSchema, detail).length > MAX_TRAILER_BYTES) detail.violations.pop();
  const metadata = new Metadata();
  metadata.set(TRAILER, Buffer.from(toBinary(ErrorSchema, detail)));
  return { code: STATUS_OF[detail.code as ErrorCode], details: detail.message, metadata };
}

export function fromStatus(error: ServiceError, peer: string): QuaysideError {
  const [trailer] = error.metadata.get(TRAILER);
  if (trailer instanceof Buffer) {
    const detail = fromBinary(ErrorSchema, trailer);
    const code = detail.code in STATUS_OF ? (detail.code as ErrorCode) : 'internal';
    const violations = detail.violations.map(({ field, message }) => ({ field, message }));
    return new QuaysideError(code, detail.message, { violations });
  }
  const code = TRANSPORT_CODES[error.code];
  if (code) return new QuaysideError(code, error.details, { cause: error });
  return new QuaysideError('unavailable', `No answer from ${peer}`, { cause: error });
}
