import { invalidField, messageOf } from '@quayside/errors';
import { checkNewName, lineageOf, sitePath } from '@quayside/filesystem';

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
