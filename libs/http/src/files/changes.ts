import { hasCode } from '@quayside/errors';
import { parseTarget } from '../exchange/target.ts';
import { Refusal } from '../refusals.ts';
import type { UserCall } from '../route.ts';
import { checkChange, lostRace } from './conditions.ts';
import { entryAt, exactPathOf, notAFolder, urlOf } from './paths.ts';

/** The statuses are those of RFC 4918, section 9.3.1, by which clients make a path's folders one by one. */
export async function makeFolder({ exchange, target, user: { files } }: UserCall): Promise<void> {
  const path = exactPathOf(target);
  if (exchange.bodyLength !== 0) throw new Refusal('unsupportedMediaType', 'A new folder takes no body');
  await files.makeFolder(path).catch((error: unknown) => {
    if (!hasCode(error, 'alreadyExists', 'notFound')) throw error;
    throw new Refusal(error.code, error.message, { status: error.code === 'notFound' ? 409 : 405 });
  });
  await exchange.reply(201, { Location: urlOf(path, 'folder') });
}

/** A folder must be empty, whatever WebDAV says: one request cannot lose a tree. */
export async function deleteEntry({ exchange, target, user: { files } }: UserCall): Promise<void> {
  const path = exactPathOf(target);
  const entry = await entryAt(files, path);
  if (target.endsInSlash && entry?.kind === 'file') throw notAFolder();
  const ifTag = checkChange(exchange, entry);
  if (target.endsInSlash || entry?.kind === 'folder') await files.removeFolder(path);
  else if (ifTag === undefined) await files.remove(path, {});
  else await files.remove(path, { ifTag }).catch(lostRace);
  await exchange.reply(204);
}

/** RFC 4918, section 9.9. Only a file is ever replaced. */
export async function move({ exchange, target, user: { files } }: UserCall): Promise<void> {
  const [from, to] = [exactPathOf(target), destinationOf(exchange.header('destination'))];
  const overwrite = (exchange.header('overwrite') ?? 'T').toUpperCase();
  if (overwrite !== 'T' && overwrite !== 'F') throw new Refusal('invalid', 'Overwrite must be T or F');
  const [source, replaced] = await Promise.all([entryAt(files, from), entryAt(files, to.path)]);
  if (to.endsInSlash && source?.kind === 'file') {
    throw new Refusal('invalid', "The Destination ends in a slash; add the file's name");
  }
  const ifTag = checkChange(exchange, source);
  await files.rename(from, to.path, { replace: overwrite === 'T', ifTag }).catch((error: unknown) => {
    if (hasCode(error, 'alreadyExists') ? overwrite === 'F' : ifTag !== undefined) lostRace(error);
    throw error;
  });
  await exchange.reply(replaced ? 204 : 201, { Location: urlOf(to.path, source?.kind ?? 'file') });
}

/** A URL's host is not looked at, since a proxy may know the site by any name. */
function destinationOf(header = ''): { path: string; endsInSlash: boolean } {
  const target = /^(https?:\/)?\//i.test(header) ? parseTarget(header) : undefined;
  if (target?.names[0] !== 'files') throw new Refusal('invalid', 'Send a Destination header such as /files/new-name');
  return { path: exactPathOf({ ...target, names: target.names.slice(1) }), endsInSlash: target.endsInSlash };
}
