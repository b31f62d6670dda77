import { QuaysideError } from '@quayside/errors';
import type { FileSystem, Upload } from '@quayside/filesystem';
import type { ScpDriver } from '@quayside/scp';
import { inPieces } from '../limits/in-pieces.ts';
import type { Names } from './names.ts';

export function scpDriverOf(files: FileSystem, names: Names): ScpDriver {
  return {
    ...names,
    stat: (path) => files.stat(path),
    makeFolder: (path) => files.makeFolder(path),
    setTimes: (path, times) => files.setTimes(path, times),
    openUpload: (path, size) => openUpload(files, path, size),
    openDownload: (path) => files.openDownload(path).then(inPieces),
  };
}

/** Some clients hear a refusal only before they send. Opening comes first, as it frees an earlier attempt's space. */
async function openUpload(files: FileSystem, path: string, size: number): Promise<Upload> {
  const upload = await files.openUpload(path, { expectedSize: size });
  // Storage that cannot tell its free space, or has no size, is left to refuse the write.
  const space = await files.space(path).catch(() => undefined);
  if (!space?.totalBytes || size <= space.freeBytes) return upload;
  await upload.discard('noSpace');
  throw new QuaysideError('noSpace', `The storage has no room for a file of ${size} bytes`);
}
