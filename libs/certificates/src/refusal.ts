import { QuaysideError } from '@quayside/errors';

export function refusal(message: string): QuaysideError {
  return new QuaysideError('invalid', message);
}

export function damaged(cause?: unknown): QuaysideError {
  if (cause instanceof QuaysideError) return cause;
  return new QuaysideError('invalid', 'the file is damaged or cut short; copy it again, whole', { cause });
}

export function wrongPassphrase(passphrase: string): QuaysideError {
  return refusal(passphrase === '' ? 'the file is encrypted, and no passphrase was given' : 'the passphrase is wrong');
}
