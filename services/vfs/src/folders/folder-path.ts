import { hasCode, invalidField, messageOf } from '@quayside/errors';
import { checkNewName, lineageOf, sitePath } from '@quayside/filesystem';
import type { Transaction } from '@quayside/database';
import type { SitesService } from '../sites/sites.service.ts';

/** The normal form of a path that an administrator gave in `field`. */
export function folderPath(field: string, path: string): string {
  if (!path.startsWith('/') || path.split('/').includes('..')) {
    throw invalidField(field, 'expected a path that starts with / and has no ".."');
  }
  try {
    const normal = sitePath(path);
    for (const folder of lineageOf(normal)) checkNewName(folder);
    return normal;
  } catch (error) {
    throw invalidField(field, messageOf(error));
  }
}

/** Checks that a new folder or mount can be at a path. */
export async function checkPlace(
  sites: SitesService,
  { tx, row, previous, dryRun }: { tx: Transaction; row: { site: string }; previous?: object; dryRun: boolean },
  asked: string,
): Promise<void> {
  if (Buffer.byteLength(asked.normalize('NFC')) > 2048)
    throw invalidField('path', 'expected a path of at most 2048 bytes');
  const tree = await sites.treeOf(row.site, 0, tx).catch((error: unknown) => {
    if (!dryRun || !hasCode(error, 'notFound')) throw error;
  });
  if (!tree || previous) return;
  const path = await tree.spell(asked);
  for (const each of lineageOf(path)) {
    if ((await tree.storage.stat(each))?.kind === 'file') throw invalidField('path', `${each} is a file`);
  }
  if (path !== asked) throw invalidField('path', `this site ignores case, and spells that path ${path}`);
}
