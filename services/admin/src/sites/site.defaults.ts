import { create } from '@bufbuild/protobuf';
import { durationFromMs } from '@bufbuild/protobuf/wkt';
import { applyMask, changedFields } from '@quayside/contracts';
import { SftpListenerSchema, SiteSchema, UploadSettingsSchema, type Site } from '@quayside/contracts/admin/v1/sites';
import { PORTS } from '@quayside/service/ports';

export const DEFAULT_SITE = 'default';

const MINUTE_MS = 60_000;
const TEMPORARY_NAMES = ['*.filepart', '*.partial', '*.part'];

/** Defaults are not stored, so that one which depends on another setting follows that setting. */
export function withDefaults(site: Site): Site {
  const { name, sftp, uploads } = site;
  const port = sftp?.port ?? (name === DEFAULT_SITE ? PORTS.sftp : undefined);
  return {
    ...site,
    root: site.root ?? name,
    sftp: create(SftpListenerSchema, { ...sftp, port, enabled: sftp?.enabled ?? port !== undefined }),
    uploads: create(UploadSettingsSchema, {
      ...uploads,
      keepInterruptedFor: uploads?.keepInterruptedFor ?? durationFromMs(24 * 60 * MINUTE_MS),
      temporaryNames: uploads?.temporaryNames.length ? uploads.temporaryNames : [...TEMPORARY_NAMES],
      holdTemporaryFor: uploads?.holdTemporaryFor ?? durationFromMs(15 * MINUTE_MS),
    }),
  };
}

/** Undoes the parts of an update that only spell out a default, unless the rest of the update moves that default. */
export function undoIdleChanges(previous: Site, next: Site): void {
  for (const path of changedFields(SiteSchema, previous, next)) {
    const undone = applyMask(SiteSchema, next, previous, [path]);
    if (changedFields(SiteSchema, withDefaults(next), withDefaults(undone)).length > 0) continue;
    const field = path.split('.')[0] as keyof Site;
    Object.assign(next, { [field]: undone[field] });
  }
}
