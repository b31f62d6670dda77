import type { Context } from '../context.ts';
import { reply, type Reply } from '../control/reply.ts';
import { formatTime, parseTime } from '../listing.ts';

/** RFC 959 appendix II. */
function quoted(path: string): string {
  return `"${path.replaceAll('"', '""')}"`;
}

export function showFolder({ visit }: Context): Reply {
  return reply(257, `${quoted(visit.folder)} is the current folder`);
}

export async function changeFolder(context: Context, argument: string): Promise<Reply> {
  const path = context.path(argument);
  if ((await context.files.stat(path)).kind !== 'folder') return reply(550, 'That is not a folder');
  context.visit.folder = path;
  return reply(250, `${quoted(path)} is the current folder`);
}

export async function makeFolder(context: Context, argument: string): Promise<Reply> {
  const path = context.path(argument);
  await context.files.makeFolder(path);
  return reply(257, `${quoted(path)} has been made`);
}

export async function removeFolder(context: Context, argument: string): Promise<Reply> {
  await context.files.removeFolder(context.path(argument));
  return reply(250, 'The folder has been deleted');
}

export async function remove(context: Context, argument: string): Promise<Reply> {
  context.visit.toldSize = undefined;
  await context.files.remove(context.path(argument));
  return reply(250, 'The file has been deleted');
}

export async function renameFrom(context: Context, argument: string): Promise<Reply> {
  const path = context.path(argument);
  await context.files.stat(path);
  context.visit.renameFrom = path;
  return reply(350, 'Send the new name with RNTO');
}

export async function renameTo(context: Context, argument: string): Promise<Reply> {
  const { visit } = context;
  const from = visit.renameFrom;
  if (from === undefined) return reply(503, 'Send RNFR first');
  visit.renameFrom = visit.toldSize = undefined;
  await context.files.rename(from, context.path(argument));
  return reply(250, 'Renamed');
}

/** The stored size, in TYPE A too, where the true answer would take reading the whole file. */
export async function size(context: Context, argument: string): Promise<Reply> {
  const path = context.path(argument);
  context.visit.toldSize = undefined;
  const found = await context.files.stat(path);
  if (found.kind !== 'file') return reply(550, 'That is a folder');
  context.visit.toldSize = { path, size: found.size };
  return reply(213, String(found.size));
}

export async function modified(context: Context, argument: string): Promise<Reply> {
  return reply(213, formatTime((await context.files.stat(context.path(argument))).modified));
}

/** draft-somers-ftp-mfxx, section 3. */
export async function setModified(context: Context, argument: string): Promise<Reply> {
  const [, written = '', name = ''] = /^(\S+) (.+)$/s.exec(argument) ?? [];
  const time = parseTime(written);
  if (!time) return reply(501, 'Expected a time as YYYYMMDDhhmmss, and a path');
  // File systems and SFTP keep a time as 32 bits of seconds.
  if (time.getTime() < 0 || time.getUTCFullYear() > 2105) return reply(501, 'Expected a year from 1970 to 2105');
  await context.files.setModified(context.path(name), time);
  return reply(213, `Modify=${formatTime(time)}; ${name}`);
}
