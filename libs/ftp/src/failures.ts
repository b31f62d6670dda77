import { QuaysideError, type ErrorCode } from '@quayside/errors';
import { reply, type Reply } from './control/reply.ts';

/** A failure that belongs to the protocol, and so knows its reply code. */
export class Refusal extends Error {
  constructor(
    readonly code: number,
    message: string,
  ) {
    super(message);
  }
}

export interface Circumstances {
  /** The command makes a name. */
  readonly creates?: boolean;
  /** The reply 150 has gone out. */
  readonly hasBegun?: boolean;
}

const CODES: Readonly<Partial<Record<ErrorCode, number>>> = {
  unauthenticated: 530,
  conflict: 450,
  unsupported: 502,
  cancelled: 426,
  unavailable: 451,
  quotaExceeded: 552,
};

/** The one place where an error becomes a reply. Nothing, for one that the client must not hear the cause of. */
export function replyToFailure(error: unknown, { creates, hasBegun }: Circumstances): Reply | undefined {
  if (error instanceof Refusal) return reply(error.code, error.message);
  if (!(error instanceof QuaysideError) || error.code === 'internal') return undefined;
  // RFC 959 section 5.4 has 452 before a transfer, and 552 during one.
  if (error.code === 'noSpace') return reply(hasBegun ? 552 : 452, error.message);
  if (error.reason === 'tooLarge' && creates) return reply(552, error.message);
  if ((error.code === 'invalid' || error.code === 'bannedFile') && creates) return reply(553, error.message);
  return reply(CODES[error.code] ?? 550, error.message);
}
