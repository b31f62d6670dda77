import { posix } from 'node:path';
import { timestampDate } from '@bufbuild/protobuf/wkt';
import { fileOf, subjectOf, type Context } from './context.ts';
import type { Fact } from './triggers.ts';

export type ValueType = 'text' | 'path' | 'number' | 'groups';
export type Value = string | readonly string[];

export interface Variable {
  readonly type: ValueType;
  /** What the trigger must supply. `account` is looked up for any trigger. */
  readonly needs?: Fact | 'account';
  read(context: Context): Value;
}

const define =
  (type: ValueType) =>
  (read: (context: Context) => Value | number | undefined, needs?: Variable['needs']): Variable => ({
    type,
    needs,
    read(context) {
      const value = read(context) ?? '';
      return typeof value === 'number' ? String(value) : value;
    },
  });
const [text, path, number, groups] = [define('text'), define('path'), define('number'), define('groups')];

const fullPath = path((c) => subjectOf(c).path, 'path');
const folder = path((c) => posix.dirname(subjectOf(c).path), 'path');
const fileName = text((c) => posix.basename(subjectOf(c).path), 'path');
const destination = (c: Context): string => c.event.file?.destination ?? '';

export const VARIABLES: ReadonlyMap<string, Variable> = new Map([
  ['FS.PATH', fullPath],
  ['FS.VIRTUAL_PATH', fullPath],
  ['FS.FOLDER_NAME', folder],
  ['FS.VIRTUAL_FOLDER_NAME', folder],
  ['FS.FILE_NAME', fileName],
  ['FS.FILE.NAME', fileName],
  ['FS.BASE_FILE_NAME', text((c) => posix.parse(subjectOf(c).path).name, 'path')],
  ['FS.FILE_SIZE', number((c) => subjectOf(c).bytes, 'size')],
  ['FS.FILE_SHA256', text((c) => subjectOf(c).sha256, 'hash')],
  ['FS.DESTINATION_VIRTUAL_PATH', path(destination, 'destination')],
  ['FS.DESTINATION_FOLDER_NAME', path((c) => posix.dirname(destination(c)), 'destination')],
  ['FS.DESTINATION_FILE_NAME', text((c) => posix.basename(destination(c)), 'destination')],
  ['SOURCE.FILE_NAME', text((c) => posix.basename(fileOf(c).path), 'file')],
  ['USER.LOGIN', text((c) => c.event.actor?.user)],
  ['USER.GROUPS', groups((c) => c.account?.groups ?? [], 'account')],
  ['USER.FULL_NAME', text((c) => c.account?.fullName, 'account')],
  ['USER.EMAIL', text((c) => c.account?.email, 'account')],
  ['USER.DESCRIPTION', text((c) => c.account?.description, 'account')],
  ['USER.PHONE', text((c) => c.account?.phone, 'account')],
  ['USER.FAX', text((c) => c.account?.fax, 'account')],
  ['USER.PAGER', text((c) => c.account?.pager, 'account')],
  ['USER.COMMENT', text((c) => c.account?.comment, 'account')],
  ['USER.CUSTOM1', text((c) => c.account?.custom1, 'account')],
  ['USER.CUSTOM2', text((c) => c.account?.custom2, 'account')],
  ['USER.CUSTOM3', text((c) => c.account?.custom3, 'account')],
  ['USER.HOME_FOLDER', path((c) => c.account?.home, 'account')],
  ['CONNECTION.PROTOCOL', text((c) => c.event.actor?.connection?.protocol)],
  ['CONNECTION.REMOTE_IP', text((c) => c.event.actor?.connection?.remoteAddress)],
  ['CONNECTION.REMOTE_PORT', number((c) => c.event.actor?.connection?.remotePort)],
  ['CONNECTION.LOCAL_IP', text((c) => c.event.actor?.connection?.localAddress)],
  ['CONNECTION.LOCAL_PORT', number((c) => c.event.actor?.connection?.localPort)],
  ['EVENT.NAME', text((c) => c.event.type)],
  ['EVENT.REASON', text((c) => c.event.reason, 'reason')],
  ['EVENT.TRANSACTION_ID', text((c) => c.event.id)],
  ['EVENT.DATESTAMP', text((c) => localTime(c).slice(0, 10).replaceAll('-', ''))],
  ['EVENT.TIMESTAMP', text((c) => localTime(c).slice(11, 19).replaceAll(':', ''))],
  ['EVENT.TIMESTAMP_PRECISE', text((c) => localTime(c).slice(11, 23).replace(/[:.]/g, ''))],
  ['EVENT.TIME', text((c) => new Date(localTime(c)).toUTCString().replace(/^\w+, (\d+ \w+) \d\d(.*) GMT$/, '$1 $2'))],
  ['SITE.NAME', text((c) => c.event.site)],
  ['RULE.NAME', text((c) => c.rule)],
  ['RULE.ERROR', text((c) => c.failure)],
]);

export function variableNamed(name: string): Variable | undefined {
  return VARIABLES.get(name.toUpperCase());
}

export function isSupplied({ needs }: Variable, facts: readonly Fact[]): boolean {
  return needs === undefined || needs === 'account' || facts.includes(needs);
}

/** The event's time on the server's wall clock, written as if that were UTC. */
function localTime({ event }: Context): string {
  const time = event.time ? timestampDate(event.time) : new Date(0);
  return new Date(time.getTime() - time.getTimezoneOffset() * 60_000).toISOString();
}
