import type { QuaysideError } from '@quayside/errors';
import { refusal } from './key-blob.ts';

export function requirePassphrase(passphrase: string | undefined): string {
  if (!passphrase) throw refusal('the private key is encrypted, and no passphrase was given');
  return passphrase;
}

export function wrongPassphrase(): QuaysideError {
  return refusal('the passphrase of the private key is wrong');
}
