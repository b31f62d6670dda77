import { readFileSync } from 'node:fs';
import { messageOf, QuaysideError } from '@quayside/errors';
import { decodeKeyText } from '@quayside/text';

/** The text of a public key file, or of standard input for "-". The server makes sense of it. */
export function readKeyFile(path: string): string {
  return reading(path, decodeKeyText);
}

/** The same for a file that may be binary. */
export function readKeyBytes(path: string): Buffer {
  return reading(path, (bytes) => bytes);
}

function reading<Content>(path: string, decode: (bytes: Buffer) => Content): Content {
  try {
    return decode(readFileSync(path === '-' ? 0 : path));
  } catch (cause) {
    throw new QuaysideError('invalid', `Cannot read ${path}: ${messageOf(cause)}`, { cause });
  }
}
