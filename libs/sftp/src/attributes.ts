import { constants } from 'node:fs';
import type { Field, FieldReader } from '@quayside/ssh';
import type { Attributes, FolderEntry, Times } from './driver.ts';

/** What a client may change. Mode and owner are read and dropped, since clients fail when they are refused. */
export interface Changes {
  readonly size?: number;
  readonly times?: Times;
}

/** draft-ietf-secsh-filexfer-02, section 5. */
const Has = { size: 1, owner: 2, mode: 4, times: 8, extensions: 0x8000_0000 } as const;
const MONTHS = 'JanFebMarAprMayJunJulAugSepOctNovDec';
const HALF_A_YEAR_MS = 182 * 24 * 3600 * 1000;

export function readChanges(fields: FieldReader): Changes {
  const flags = fields.uint32();
  const size = flags & Has.size ? fields.uint64() : undefined;
  if (flags & Has.owner) fields.uint64();
  if (flags & Has.mode) fields.uint32();
  const date = (): Date => new Date(fields.uint32() * 1000);
  const times = flags & Has.times ? { accessed: date(), modified: date() } : undefined;
  const extensions = flags & Has.extensions ? fields.uint32() : 0;
  for (let strings = 2 * extensions; strings > 0; strings--) fields.bytes();
  return { size, times };
}

export function attributeFields({ kind, size, modified }: Attributes): Field[] {
  const mode = kind === 'folder' ? constants.S_IFDIR | 0o755 : constants.S_IFREG | 0o644;
  const seconds = Math.min(Math.max(Math.floor(modified.getTime() / 1000), 0), 0xffff_ffff);
  // OpenSSH's chown and chgrp fail on a file that has no owner and group.
  return [Has.size | Has.owner | Has.mode | Has.times, BigInt(size), 0, 0, mode, seconds, seconds];
}

/** A line of `ls -l`. Some clients take the type and the size from it. */
export function longName({ kind, size, modified, name }: FolderEntry, now: number, inUtc: boolean): string {
  const shown = inUtc ? modified : new Date(modified.getTime() - modified.getTimezoneOffset() * 60_000);
  const month = MONTHS.slice(3 * shown.getUTCMonth(), 3 * shown.getUTCMonth() + 3);
  const day = String(shown.getUTCDate()).padStart(2);
  const isRecent = Math.abs(now - modified.getTime()) < HALF_A_YEAR_MS;
  const time = isRecent ? shown.toISOString().slice(11, 16) : ` ${shown.getUTCFullYear()}`;
  const mode = kind === 'folder' ? 'drwxr-xr-x' : '-rw-r--r--';
  return `${mode}    1 owner    group    ${String(size).padStart(8)} ${month} ${day} ${time} ${name}`;
}
