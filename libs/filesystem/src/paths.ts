import { posix } from 'node:path';
import { QuaysideError } from '@quayside/errors';
import { PRIVATE_NAME } from '@quayside/storage';

export const MAX_NAME_BYTES = 255;
/** Leaves room for the site's root within the 4096 bytes that Linux allows. */
export const MAX_PATH_BYTES = 3072;
export const MAX_DEPTH = 64;

/** The absolute form of a path. As in a chroot, `..` at the top stays at the top. */
export function absolutePath(path: string, from = '/'): string {
  return posix.resolve('/', from, path);
}

/** Refuses a path that cannot be in a site's tree, and otherwise gives its normal form. */
export function sitePath(path: string): string {
  if (path.includes('\0') || !path.isWellFormed()) {
    throw new QuaysideError('invalid', 'A path must be Unicode text with no NUL character');
  }
  const normal = absolutePath(path);
  const names = normal.split('/');
  if (names.some(isPrivateName)) throw new QuaysideError('denied', `The name ${PRIVATE_NAME} is reserved`);
  if (names.some((name) => Buffer.byteLength(name) > MAX_NAME_BYTES)) {
    throw new QuaysideError('invalid', `A name can be at most ${MAX_NAME_BYTES} bytes long`);
  }
  if (Buffer.byteLength(normal) > MAX_PATH_BYTES || names.length > MAX_DEPTH + 1) {
    throw new QuaysideError(
      'invalid',
      `A path can be at most ${MAX_PATH_BYTES} bytes long and ${MAX_DEPTH} names deep`,
    );
  }
  return normal;
}

/** Such names break line-based listings and scripts. One that another program has made can still be used. */
export function checkNewName(path: string): void {
  if (/\p{Cc}/u.test(nameOf(path))) throw new QuaysideError('invalid', 'A new name cannot hold a control character');
}

/** Storage that Windows serves ignores case, and dots and spaces at the end. */
export function isPrivateName(name: string): boolean {
  const { length } = PRIVATE_NAME;
  return name.slice(0, length).toUpperCase() === PRIVATE_NAME.toUpperCase() && /^[. ]*$/.test(name.slice(length));
}

export function parentOf(path: string): string {
  return posix.dirname(path);
}

export function nameOf(path: string): string {
  return posix.basename(path);
}

export function childOf(folder: string, name: string): string {
  return folder === '/' ? `/${name}` : `${folder}/${name}`;
}

/** Whether `path` is `folder` or lies below it. */
export function isWithin(path: string, folder: string): boolean {
  return path === folder || path.startsWith(childOf(folder, ''));
}

/** The path itself, then each folder above it, up to `/`. */
export function lineageOf(path: string): string[] {
  return path === '/' ? [path] : [path, ...lineageOf(parentOf(path))];
}

/** The form in which rights compare paths. Case is folded letter by letter, as on Windows, so "ß" is not "ss". */
export function comparable(path: string, ignoreCase: boolean): string {
  const normal = path.normalize('NFC');
  if (!ignoreCase) return normal;
  return normal.replace(/[A-Z\P{ASCII}]/gu, (letter) => {
    const folded = letter.toUpperCase().toLowerCase();
    return folded.length === letter.length ? folded : letter;
  });
}

/** Where `path`, which lies within `from`, is once that has moved to `to`. */
export function rebased(path: string, from: string, to: string): string {
  return posix.join(to, posix.relative(from, path));
}
