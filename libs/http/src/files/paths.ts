import { hasCode } from '@quayside/errors';
import type { Entry, HttpFiles } from '../driver.ts';
import { percentEncoded, type Target } from '../exchange/target.ts';
import { Refusal } from '../refusals.ts';

export function pathOf({ names }: Pick<Target, 'names'>): string {
  return `/${names.join('/')}`;
}

/** For a change. Were a query ignored, "a?b" would replace or delete the file "a". */
export function exactPathOf(target: Target): string {
  if (target.query !== undefined) throw new Refusal('invalid', 'A ? in a name must be written as %3F');
  return pathOf(target);
}

export function urlOf(path: string, kind: Entry['kind']): string {
  const url = `/files${path.split('/').map(percentEncoded).join('/')}`;
  return kind === 'folder' && !url.endsWith('/') ? `${url}/` : url;
}

/** Undefined if the user sees nothing there. The operation that follows then gives the refusal, and records it. */
export function entryAt(files: HttpFiles, path: string): Promise<Entry | undefined> {
  return files.stat(path).catch((error: unknown) => {
    if (hasCode(error, 'notFound', 'denied')) return undefined;
    throw error;
  });
}

export function notAFolder(): Refusal {
  return new Refusal('notAFolder', 'That is a file; leave out the slash at the end');
}
