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

/** The keys of such lines, in SSH wire form. */
export function blobsOf(lines: string[]): Buffer[] {
  return lines.map((line) => Buffer.from(line.split(' ')[1] ?? '', 'base64'));
}

/** An offered key in the form in which keys are stored, or undefined if it is no usable key. */
export function normalBlob(blob: Uint8Array): Buffer | undefined {
  try {
    return keyFromBlob(Buffer.from(blob)).blob;
  } catch (error) {
    if (hasCode(error, 'invalid')) return undefined;
    throw error;
  }
}
