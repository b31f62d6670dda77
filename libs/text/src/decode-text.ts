import { isUtf8 } from 'node:buffer';
import { QuaysideError } from '@quayside/errors';

/**
 * Reads UTF-8 or UTF-16, with or without a byte-order mark, and gives every line an LF ending.
 * A legacy code page is refused, since a guess could silently change a password or a name.
 */
export function decodeText(bytes: Uint8Array): string {
  const encoding = detectEncoding(bytes);
  let text: string;
  try {
    text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch (cause) {
    const what = encoding === 'utf-8' ? `line ${firstBadLine(bytes)} is not UTF-8` : 'the text is not valid UTF-16';
    throw new QuaysideError('invalid', `${what}; save the file as UTF-8`, { cause });
  }
  if (text.includes('\0')) {
    throw new QuaysideError('invalid', 'this is not UTF-8 or UTF-16 text; save the file as UTF-8');
  }
  return text.replace(/^\uFEFF+/, '').replace(/\r+\n|\r/g, '\n');
}

/**
 * For keys in text form. They are ASCII, so the code page of a comment or of the mail around one is no reason to
 * refuse it. What is not UTF-8 becomes U+FFFD.
 */
export function decodeKeyText(bytes: Uint8Array): string {
  const isLegacy = detectEncoding(bytes) === 'utf-8' && !isUtf8(bytes);
  return decodeText(isLegacy ? Buffer.from(Buffer.from(bytes).toString()) : bytes);
}

/** Without a mark, UTF-16 shows by the zero half of its first character, which is ASCII in every format read here. */
function detectEncoding([first, second]: Uint8Array): 'utf-8' | 'utf-16le' | 'utf-16be' {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return 'utf-16be';
  return 'utf-8';
}

function firstBadLine(bytes: Uint8Array): number {
  const lines = Buffer.from(bytes)
    .toString('latin1')
    .split(/\r\n|\r|\n/);
  return lines.findIndex((line) => !isUtf8(Buffer.from(line, 'latin1'))) + 1;
}
