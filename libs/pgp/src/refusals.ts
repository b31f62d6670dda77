import { QuaysideError } from '@quayside/errors';

export function refusal(message: string, cause?: unknown): QuaysideError {
  return new QuaysideError('invalid', message, cause === undefined ? {} : { cause });
}

export function truncated(): QuaysideError {
  return refusal('The OpenPGP data is truncated: it ends too early');
}

export function corrupt(detail: string, cause?: unknown): QuaysideError {
  return refusal(`The OpenPGP data is corrupt: ${detail}`, cause);
}

export function notOpenPgp(): QuaysideError {
  return refusal('The file is not OpenPGP data');
}
