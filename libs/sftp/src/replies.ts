import { type ErrorCode, QuaysideError } from '@quayside/errors';
import { encode, type Field } from '@quayside/ssh';
import { PacketType } from './packet-types.ts';

export interface Reply {
  /** A whole packet, with room for the length and the request's ID. */
  readonly bytes: Buffer;
  /** Called when `bytes` is no longer needed. */
  readonly recycle?: () => void;
}

/** draft-ietf-secsh-filexfer-02, section 7. */
const Status = { ok: 0, endOfFile: 1, noSuchFile: 2, permissionDenied: 3, failure: 4, unsupported: 8 } as const;

const STATUS_OF: Partial<Record<ErrorCode, number>> = {
  notFound: Status.noSuchFile,
  notAFolder: Status.noSuchFile,
  denied: Status.permissionDenied,
  bannedFile: Status.permissionDenied,
  unauthenticated: Status.permissionDenied,
  unsupported: Status.unsupported,
};

export function reply(type: number, fields: readonly Field[]): Reply {
  return { bytes: encode(type, [0, ...fields], 4) };
}

export function ok(): Reply {
  return status(Status.ok, 'Success');
}

export function endOfFile(): Reply {
  return status(Status.endOfFile, 'End of file');
}

export function failure(error: unknown): Reply {
  if (!(error instanceof QuaysideError))
    return status(Status.failure, "internal error; the server's log has the cause");
  return status(STATUS_OF[error.code] ?? Status.failure, error.message);
}

export function address({ bytes }: Reply, id: number): void {
  bytes.writeUInt32BE(bytes.length - 4, 0);
  bytes.writeUInt32BE(id, 5);
}

function status(code: number, message: string): Reply {
  return reply(PacketType.status, [code, message, 'en']);
}
