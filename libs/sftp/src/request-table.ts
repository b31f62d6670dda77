import { QuaysideError } from '@quayside/errors';
import type { FieldReader } from '@quayside/ssh';
import { close, fsetstat, fstat, fsync, open, read, write } from './file-requests.ts';
import { PacketType } from './packet-types.ts';
import {
  expandPath,
  mkdir,
  opendir,
  readdir,
  realpath,
  remove,
  rename,
  rmdir,
  setstat,
  stat,
} from './path-requests.ts';
import type { Request, RequestParser } from './request.ts';
import { fstatvfs, limits, statvfs } from './server-requests.ts';

/** OpenSSH's PROTOCOL file, section 4. */
export const EXTENSIONS: ReadonlyMap<string, { version: string; parse: RequestParser }> = new Map([
  ['posix-rename@openssh.com', { version: '1', parse: rename({ replace: true }) }],
  ['statvfs@openssh.com', { version: '2', parse: statvfs }],
  ['fstatvfs@openssh.com', { version: '2', parse: fstatvfs }],
  ['fsync@openssh.com', { version: '1', parse: fsync }],
  ['limits@openssh.com', { version: '1', parse: limits }],
  ['expand-path@openssh.com', { version: '1', parse: expandPath }],
]);

const REQUESTS = new Map<number, RequestParser>([
  [PacketType.open, open],
  [PacketType.close, close],
  [PacketType.read, read],
  [PacketType.write, write],
  [PacketType.lstat, stat],
  [PacketType.fstat, fstat],
  [PacketType.setstat, setstat],
  [PacketType.fsetstat, fsetstat],
  [PacketType.opendir, opendir],
  [PacketType.readdir, readdir],
  [PacketType.remove, remove],
  [PacketType.mkdir, mkdir],
  [PacketType.rmdir, rmdir],
  [PacketType.realpath, realpath],
  [PacketType.stat, stat],
  [PacketType.rename, rename({ replace: false })],
  [PacketType.extended, (fields, data) => EXTENSIONS.get(fields.text())?.parse(fields, data) ?? UNSUPPORTED],
]);

export const UNSUPPORTED: Request = {
  order: 'look',
  run: () => Promise.reject(new QuaysideError('unsupported', 'this server does not support that request')),
};

export function parseRequest(type: number, fields: FieldReader, data: Buffer[]): Request {
  return REQUESTS.get(type)?.(fields, data) ?? UNSUPPORTED;
}
