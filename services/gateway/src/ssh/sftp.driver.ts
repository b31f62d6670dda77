import { QuaysideError } from '@quayside/errors';
import type { Download, FileSystem, Upload } from '@quayside/filesystem';
import type { OpenMode, SftpDriver, SftpFile } from '@quayside/sftp';
import type { Names } from './names.ts';

export function sftpDriverOf(files: FileSystem, names: Names): SftpDriver {
  return {
    ...names,
    stat: (path) => files.stat(path),
    open: (path, mode) => open(files, path, mode),
    remove: (path) => files.remove(path),
    makeFolder: (path) => files.makeFolder(path),
    removeFolder: (path) => files.removeFolder(path),
    rename: (from, to, options) => files.rename(from, to, options),
    truncate: (path, size) => files.truncate(path, size),
    setTimes: (path, times) => files.setTimes(path, times),
    space: (path) => files.space(path),
  };
}

async function open(files: FileSystem, path: string, mode: OpenMode): Promise<SftpFile> {
  const { write, truncate, append, exclusive, create } = mode;
  if (!write) return downloading(await files.openDownload(path), (times) => files.setTimes(path, times));
  return uploading(await files.openUpload(path, { keep: !truncate, append, exclusive, mustExist: !create }));
}

function downloading(download: Download, setTimes: SftpFile['setTimes']): SftpFile {
  const refuse = (): Promise<never> => Promise.reject(new QuaysideError('denied', 'The file is not open for writing'));
  return {
    read: (target, offset) => download.read(target, offset),
    stat: async () => download.entry,
    write: refuse,
    truncate: refuse,
    sync: refuse,
    setTimes,
    close: () => download.close(),
    abandon: () => download.interrupt(),
  };
}

function uploading(upload: Upload): SftpFile {
  return {
    read: (target, offset) => upload.read(target, offset),
    stat: async () => upload.stat(),
    write: (chunks, offset) => upload.write(chunks, offset),
    truncate: (size) => upload.truncate(size),
    sync: () => upload.sync(),
    setTimes: async (times) => upload.setTimes(times),
    async close() {
      await upload.commit();
    },
    abandon: () => upload.interrupt(),
  };
}
