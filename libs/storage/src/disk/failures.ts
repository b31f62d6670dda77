import { QuaysideError, systemCode, type ErrorCode } from '@quayside/errors';

/** Node's own messages hold paths of the server, so they never reach a client. */
const FAILURES: Record<string, [ErrorCode, string]> = {
  ENOENT: ['notFound', 'No such file or folder'],
  ELOOP: ['notFound', 'No such file or folder'],
  ENXIO: ['notFound', 'No such file or folder'],
  ENOTDIR: ['notAFolder', 'A part of the path is not a folder'],
  EISDIR: ['isAFolder', 'That is a folder'],
  EEXIST: ['alreadyExists', 'That name is taken'],
  ENOTEMPTY: ['notEmpty', 'The folder is not empty'],
  ENOSPC: ['noSpace', 'The storage is full'],
  EDQUOT: ['noSpace', 'The storage is full'],
  EFBIG: ['noSpace', 'The file is too large for the storage'],
  EACCES: ['denied', 'The storage does not let the server do that'],
  EPERM: ['denied', 'The storage does not let the server do that'],
  EROFS: ['denied', 'The storage is read-only'],
  ENAMETOOLONG: ['invalid', 'The name is too long for the storage'],
  EINVAL: ['invalid', 'The storage does not take that name or position'],
  EBUSY: ['conflict', 'The file or folder is in use'],
  EXDEV: ['unsupported', 'A folder cannot be moved to another disk'],
};

export function failure(code: keyof typeof FAILURES, cause?: unknown): QuaysideError {
  const [ours, message] = FAILURES[code] ?? ['unavailable', `The storage failed (${code})`];
  return new QuaysideError(ours, message, { cause });
}

export function rethrow(error: unknown): never {
  const code = systemCode(error);
  throw code?.startsWith('E') && !code.startsWith('ERR_') ? failure(code, error) : error;
}

/** For `catch`: turns the given system errors into undefined. */
export function except(...codes: string[]): (error: unknown) => undefined {
  return (error) => {
    if (!codes.includes(systemCode(error) ?? '')) throw error;
  };
}
