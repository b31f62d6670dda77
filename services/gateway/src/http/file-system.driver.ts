import type { FileSystem } from '@quayside/filesystem';
import type { HttpFiles } from '@quayside/http';
import { inPieces } from '../limits/in-pieces.ts';

/** An HTTP client takes a size as that of the file to fetch, so its own unfinished upload hides no file from it. */
const SIGHT = { publishedFirst: true };

export function driverOf(files: FileSystem): HttpFiles {
  return {
    stat: (path) => files.stat(path, SIGHT),
    unfinishedSize: (path) => files.unfinishedSize(path),
    list: (path, wanted) => files.list(path, { ...SIGHT, wanted }),
    openDownload: (path) => files.openDownload(path, SIGHT).then(inPieces),
    openUpload: (path, options) => files.openUpload(path, options),
    namedUpload: (path, name) => files.namedUpload(path, name),
    makeFolder: (path) => files.makeFolder(path),
    removeFolder: (path) => files.removeFolder(path),
    remove: (path, options) => files.remove(path, { ...SIGHT, ...options }),
    rename: (from, to, options) => files.rename(from, to, options),
  };
}
