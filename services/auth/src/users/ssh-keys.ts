import type { User } from '@quayside/contracts/auth/v1/users';
import { hasCode, invalidFields, type Violation } from '@quayside/errors';
import { keyFromBlob, parsePublicKeys } from '@quayside/ssh-keys';

/** One OpenSSH line for each distinct key in the entries. */
export function normalSshKeys(entries: string[]): string[] {
  const lines = new Map<string, string>();
  const violations: Violation[] = [];
  for (const [index, entry] of entries.entries()) {
    try {
      for (const { fingerprint, line } of parsePublicKeys(entry)) {
        if (!lines.has(fingerprint)) lines.set(fingerprint, line);
      }
    } catch (error) {
      if (!hasCode(error, 'invalid')) throw error;
      violations.push({ field: `sshKeys[${index}]`, message: error.message });
    }
  }
  if (violations.length > 0) throw invalidFields(violations);
  return [...lines.values()];
}

/** The offered key is read even when there is no such user, so that the time taken does not tell. */
export function holdsSshKey(user: User | undefined, blob: Uint8Array): boolean {
  try {
    const offered = keyFromBlob(Buffer.from(blob)).blob.toString('base64');
    return user?.sshKeys.some((line) => line.split(' ')[1] === offered) ?? false;
  } catch (error) {
    if (hasCode(error, 'invalid')) return false;
    throw error;
  }
}
