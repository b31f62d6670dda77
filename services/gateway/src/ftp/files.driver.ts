import { Crc32, type FileSystem, type UploadOptions } from '@quayside/filesystem';
import type { FtpDownload, FtpFiles, FtpUpload } from '@quayside/ftp';

const UPLOAD_OPTIONS = {
  replace: {},
  append: { append: true },
  resume: { keep: true, mustExist: true },
  new: { exclusive: true },
} satisfies Record<string, UploadOptions>;

/** A rule may be done with a small file before its client can ask for XCRC, so the CRC is worked out on the way in. */
const SMALL_BYTES = 16 * 1024 * 1024;

export function filesOf(files: FileSystem): FtpFiles {
  return {
    absolute: (path, from) => files.resolve(path, from),
    stat: (path) => files.stat(path),
    list: (path) => files.list(path),
    openDownload: (path) => openDownload(files, path),
    openUpload: (path, mode) => openUpload(files, path, UPLOAD_OPTIONS[mode]),
    remove: (path) => files.remove(path),
    makeFolder: (path) => files.makeFolder(path),
    removeFolder: (path) => files.removeFolder(path),
    rename: (from, to) => files.rename(from, to, { replace: true }),
    setModified: (path, time) => files.setTimes(path, { accessed: time, modified: time }),
    checksum: (path, request, signal) => files.checksums.of(path, request, signal),
    combine: (target, parts, signal) => files.combine(target, parts, signal),
  };
}

async function openDownload(files: FileSystem, path: string): Promise<FtpDownload> {
  const download = await files.openDownload(path);
  return {
    size: download.entry.size,
    read: (target, position) => download.readSome(target, position),
    close() {
      files.checksums.noteDownload(download);
      return download.close();
    },
    interrupt: (reason) => download.interrupt(reason),
  };
}

async function openUpload(files: FileSystem, path: string, options: UploadOptions): Promise<FtpUpload> {
  const upload = await files.openUpload(path, options);
  let crc = upload.size === 0 ? new Crc32() : undefined;
  return {
    replaces: upload.replaces,
    isAllOwn: upload.isAllOwn,
    size: () => upload.size,
    truncate: (size) => upload.truncate(size),
    write(bytes) {
      crc = upload.size + bytes.length <= SMALL_BYTES ? crc?.update(bytes) : undefined;
      return upload.write([bytes]);
    },
    async commit() {
      files.checksums.noteUpload(upload, await upload.commit(), crc?.digest());
    },
    interrupt: (reason) => upload.interrupt(reason),
    discard: (reason) => upload.discard(reason),
  };
}
