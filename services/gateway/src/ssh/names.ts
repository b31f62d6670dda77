import { NameEncoding } from '@quayside/contracts/admin/v1/listeners';
import { QuaysideError } from '@quayside/errors';
import { type FileSystem, isWithin, type NamedEntry } from '@quayside/filesystem';

/** The part of a driver through which every name comes in or goes out. */
export interface Names {
  readonly absolute: (path: string) => string;
  readonly list: (path: string) => Promise<AsyncIterable<NamedEntry>>;
}

export function namesOf(files: FileSystem, encoding: NameEncoding | undefined): Names {
  if (encoding !== NameEncoding.ASCII) {
    return { absolute: (path) => files.resolve(path), list: (path) => files.list(path) };
  }
  return {
    absolute(path) {
      const [absolute, home] = [files.resolve(path), files.resolve('.')];
      // The user did not choose the name of the home folder, and must be able to work in it.
      if (isAscii(isWithin(absolute, home) ? absolute.slice(home.length) : absolute)) return absolute;
      throw new QuaysideError('invalid', 'This site takes only names in ASCII');
    },
    list: async (path) => onlyAscii(await files.list(path)),
  };
}

async function* onlyAscii(entries: AsyncIterable<NamedEntry>): AsyncGenerator<NamedEntry> {
  for await (const entry of entries) if (isAscii(entry.name)) yield entry;
}

function isAscii(text: string): boolean {
  return /^\p{ASCII}*$/u.test(text);
}
