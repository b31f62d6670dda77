// SCP has no specification. Each side sends lines, and the other answers each with a status byte.
import { isUtf8 } from 'node:buffer';
import { QuaysideError } from '@quayside/errors';
import { NOT_UTF8 } from './command.ts';
import type { Attributes, Times } from './driver.ts';

/** After a `warning` the transfer goes on with the next file. It and `fatal` are followed by a line of text. */
export const Status = { ok: 0, warning: 1, fatal: 2 } as const;

export const MAX_LINE_BYTES = 4096;
export const MAX_DEPTH = 64;

export type ScpRecord =
  /** The name is as it was sent: see `nameOf`. */
  | { readonly type: 'file' | 'folder'; readonly size: number; readonly name: Buffer }
  /** Of the next file or folder. */
  | { readonly type: 'times'; readonly times: Times }
  | { readonly type: 'endOfFolder' | 'warning' | 'fatal' };

export const END_OF_FOLDER = 'E\n';

/** Takes a line without its end. The mode is read and dropped, as in SFTP. */
export function parseRecord(line: Buffer): ScpRecord {
  if (line[0] === Status.warning) return { type: 'warning' };
  if (line[0] === Status.fatal) return { type: 'fatal' };
  const text = line.toString('latin1');
  if (text === 'E') return { type: 'endOfFolder' };
  const [, modified, accessed] = /^T(\d{1,11}) \d{1,6} (\d{1,11}) \d{1,6}$/.exec(text) ?? [];
  if (modified && accessed) return { type: 'times', times: { modified: dateOf(modified), accessed: dateOf(accessed) } };
  const [head, type, size] = /^([CD])[0-7]{3,7} (\d{1,20}) /.exec(text) ?? [];
  if (!head) throw new QuaysideError('invalid', `Expected an SCP record, and got "${text.slice(0, 40)}"`);
  if (!Number.isSafeInteger(Number(size))) throw new QuaysideError('invalid', `A size of ${size} bytes is too large`);
  return { type: type === 'C' ? 'file' : 'folder', size: Number(size), name: line.subarray(head.length) };
}

/** Only a name that stays in its folder. A folder may be ".", which is what `scp -r here/.` sends. */
export function nameOf({ type, name: bytes }: { type: 'file' | 'folder'; name: Buffer }): string {
  if (!isUtf8(bytes)) throw new QuaysideError('invalid', NOT_UTF8);
  const name = bytes.toString();
  if (name === '' || name === '..' || (name === '.' && type === 'file') || /[/\0]/.test(name)) {
    throw new QuaysideError('invalid', 'Expected the name of a file or folder, with no path');
  }
  return name;
}

export function entryRecord({ kind, size }: Attributes, name: string): string {
  if (/[\r\n]/.test(name)) throw new QuaysideError('invalid', 'SCP cannot carry a name with a line break; use SFTP');
  return kind === 'folder' ? `D0755 0 ${name}\n` : `C0644 ${size} ${name}\n`;
}

export function timesRecord({ modified }: Attributes): string {
  const seconds = Math.max(0, Math.floor(modified.getTime() / 1000));
  return `T${seconds} 0 ${seconds} 0\n`;
}

/** One line, whatever the names in it hold, and short enough for the buffers of clients. The end has the cause. */
export function messageLine(text: string): string {
  const line = text.replace(/\p{Cc}/gu, (character) => `\\x${character.charCodeAt(0).toString(16).padStart(2, '0')}`);
  return `scp: ${line.length > 500 ? `${line.slice(0, 200)}...${line.slice(-300)}` : line}`.toWellFormed();
}

function dateOf(seconds: string): Date {
  return new Date(Number(seconds) * 1000);
}
