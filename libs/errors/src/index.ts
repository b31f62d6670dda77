/** Why an operation failed, in terms that every protocol can map to a reply of its own. */
export type ErrorCode =
  | 'invalid'
  | 'unauthenticated'
  | 'denied'
  | 'notFound'
  | 'alreadyExists'
  | 'notEmpty'
  | 'notAFolder'
  | 'isAFolder'
  /** The thing is in use, or has changed since the caller read it. */
  | 'conflict'
  | 'noSpace'
  | 'quotaExceeded'
  | 'bannedFile'
  | 'unsupported'
  | 'cancelled'
  /** Trying again may help. For a write, it is not known whether it happened. */
  | 'unavailable'
  | 'internal';

/** One mistake in an input. `field` is a path such as `user.sshKeys[1]`. */
export interface Violation {
  readonly field: string;
  readonly message: string;
}

/** An error whose message is written for the user, and so is safe to send to a client. */
export class QuaysideError extends Error {
  readonly code: ErrorCode;
  readonly violations: readonly Violation[];
  /** For the audit trail, where the code says too little. It does not cross gRPC. */
  readonly reason?: string;

  constructor(
    code: ErrorCode,
    message: string,
    options: { cause?: unknown; violations?: readonly Violation[]; reason?: string } = {},
  ) {
    super(message, 'cause' in options ? { cause: options.cause } : undefined);
    this.name = 'QuaysideError';
    this.code = code;
    this.violations = options.violations ?? [];
    this.reason = options.reason;
  }
}

export function invalidFields(violations: readonly Violation[]): QuaysideError {
  const summary = violations.map(({ field, message }) => `${field}: ${message}`).join('; ');
  return new QuaysideError('invalid', summary, { violations });
}

export function invalidField(field: string, message: string): QuaysideError {
  return invalidFields([{ field, message }]);
}

export function hasCode(error: unknown, ...codes: ErrorCode[]): error is QuaysideError {
  return error instanceof QuaysideError && codes.includes(error.code);
}

/** The `code` that Node puts on a system error, such as `ENOENT`. */
export function systemCode(error: unknown): string | undefined {
  if (error instanceof QuaysideError || !(error instanceof Error) || !('code' in error)) return undefined;
  return typeof error.code === 'string' ? error.code : undefined;
}

export function messageOf(error: unknown): string {
  if (error instanceof AggregateError && error.message === '') return error.errors.map(messageOf).join('; ');
  return error instanceof Error ? error.message : String(error);
}
