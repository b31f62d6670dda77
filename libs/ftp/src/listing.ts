import type { Attributes, FolderEntry } from './driver.ts';

export const FACTS = ['type', 'size', 'modify'] as const;
export type Fact = (typeof FACTS)[number];

const MONTHS = 'JanFebMarAprMayJunJulAugSepOctNovDec';
const HALF_A_YEAR_MS = 182 * 24 * 3600 * 1000;

/** A line of `ls -l`, which is what clients parse. */
export function longLine({ kind, size, modified, name }: FolderEntry, now: number, inUtc: boolean): string {
  const shown = inUtc ? modified : new Date(modified.getTime() - modified.getTimezoneOffset() * 60_000);
  const month = MONTHS.slice(3 * shown.getUTCMonth(), 3 * shown.getUTCMonth() + 3);
  const day = String(shown.getUTCDate()).padStart(2);
  const isRecent = Math.abs(now - modified.getTime()) < HALF_A_YEAR_MS;
  const time = isRecent ? shown.toISOString().slice(11, 16) : ` ${shown.getUTCFullYear()}`;
  const mode = kind === 'folder' ? 'drwxr-xr-x' : '-rw-r--r--';
  return `${mode}    1 owner    group    ${String(size).padStart(8)} ${month} ${day} ${time} ${name}`;
}

/** RFC 3659 section 7.2. */
export function factsLine({ kind, size, modified }: Attributes, name: string, facts: readonly Fact[]): string {
  const isFile = kind === 'file';
  const values = { type: isFile ? 'file' : 'dir', size: isFile ? size : undefined, modify: formatTime(modified) };
  return `${facts.map((fact) => (values[fact] === undefined ? '' : `${fact}=${values[fact]};`)).join('')} ${name}`;
}

/** RFC 3659 section 2.3: YYYYMMDDhhmmss, always in UTC. */
export function formatTime(time: Date): string {
  return time.toISOString().replace(/\D/g, '').slice(0, 14);
}

export function parseTime(text: string): Date | undefined {
  const form = /^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)(\.\d+)?$/;
  const time = new Date(form.test(text) ? text.replace(form, '$1-$2-$3T$4:$5:$6$7Z') : NaN);
  // JavaScript takes 30 February for a day in March.
  return !Number.isNaN(time.getTime()) && text.startsWith(formatTime(time)) ? time : undefined;
}
