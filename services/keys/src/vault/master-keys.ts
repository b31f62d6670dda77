import { messageOf, QuaysideError } from '@quayside/errors';
import { decodeText } from '@quayside/text';

const HOW = 'make one with "openssl rand -base64 32"';

/** The keys of the master key file, the current one first. Blank lines and comments are passed over. */
export function parseMasterKeys(file: Uint8Array): [Buffer, ...Buffer[]] {
  const [current, ...older] = linesOf(file).flatMap((line, index) => {
    if (line === '' || line.startsWith('#')) return [];
    if (/^[\w+/-]{43}=?$/.test(line)) return [Buffer.from(line, 'base64')];
    throw mistake(`line ${index + 1} is not 32 bytes in base64; ${HOW}`);
  });
  if (!current) throw mistake(`it holds no key; restore it, or for a new installation ${HOW}`);
  return [current, ...older];
}

function linesOf(file: Uint8Array): string[] {
  try {
    return decodeText(file)
      .split('\n')
      .map((line) => line.trim());
  } catch (error) {
    throw mistake(messageOf(error));
  }
}

function mistake(what: string): QuaysideError {
  return new QuaysideError('invalid', `The master key file (QUAYSIDE_MASTER_KEY_FILE) cannot be used: ${what}`);
}
