import { isUtf8 } from 'node:buffer';
import { accessSync, constants, existsSync, writeFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { messageOf, QuaysideError } from '@quayside/errors';

/** To be called before the server makes what is to be saved. A file that is there may be the only copy of a key. */
export function requireNewFiles(...given: (string | undefined)[]): void {
  const paths = given.filter((path) => path !== undefined);
  for (const [index, path] of paths.entries()) {
    if (existsSync(path)) throw new QuaysideError('alreadyExists', `${path} exists; remove it, or choose another name`);
    if (paths.slice(0, index).some((other) => resolve(other) === resolve(path))) {
      throw new QuaysideError('invalid', `${path} is named twice`);
    }
    writing(path, () => accessSync(dirname(path), constants.W_OK));
  }
}

/** With no path, it writes to standard output. */
export function writeNewFile(path: string | undefined, content: string | Uint8Array, { isSecret = false } = {}): void {
  if (path !== undefined) {
    writing(path, () => writeFileSync(path, content, { flag: 'wx', mode: isSecret ? 0o600 : 0o666 }));
  } else if (process.stdout.isTTY && typeof content !== 'string' && !isUtf8(content)) {
    throw new QuaysideError('invalid', 'This format is binary; name a file with --out');
  } else {
    process.stdout.write(content);
  }
}

function writing(path: string, work: () => void): void {
  try {
    work();
  } catch (cause) {
    throw new QuaysideError('invalid', `Cannot write ${path}: ${messageOf(cause)}`, { cause });
  }
}
