import type { Entry } from '../driver.ts';
import { percentEncoded } from '../exchange/target.ts';
import { Refusal } from '../refusals.ts';
import type { UserCall } from '../route.ts';
import { etagOf } from './conditions.ts';
import { sendEach } from './listing.ts';
import { pathOf, urlOf } from './paths.ts';

const MAX_BODY_BYTES = 64 * 1024;

/** Enough of RFC 4918, section 9.1 for rclone and lftp: the same four properties, whichever were asked for. */
export async function propfind({ exchange, target, user: { files } }: UserCall): Promise<void> {
  const depth = exchange.header('depth') ?? '1';
  if (depth !== '0' && depth !== '1') throw new Refusal('denied', 'The Depth must be 0 or 1');
  let bytes = 0;
  for await (const batch of exchange.body()) {
    for (const chunk of batch) bytes += chunk.length;
    if (bytes > MAX_BODY_BYTES) throw new Refusal('tooLarge', `The body can have at most ${MAX_BODY_BYTES} bytes`);
  }
  const path = pathOf(target);
  const own = await files.stat(path);
  const url = urlOf(path, own.kind);
  const entries = own.kind === 'folder' && depth === '1' ? await files.list(path) : undefined;
  exchange.begin(207, { 'Content-Type': 'application/xml; charset=utf-8' });
  await exchange.send(
    `<?xml version="1.0" encoding="utf-8"?>\n<D:multistatus xmlns:D="DAV:">\n${responseOf(url, own)}`,
  );
  const rest =
    entries &&
    (await sendEach(exchange, entries, (entry) =>
      responseOf(url + percentEncoded(entry.name) + (entry.kind === 'folder' ? '/' : ''), entry),
    ));
  await exchange.end(`${rest ?? ''}</D:multistatus>\n`);
}

/** Names appear only percent-encoded, so nothing here needs XML's escapes. */
function responseOf(url: string, entry: Entry): string {
  const etag = etagOf(entry);
  const properties = [
    entry.kind === 'folder'
      ? '<D:resourcetype><D:collection/></D:resourcetype>'
      : `<D:resourcetype/><D:getcontentlength>${entry.size}</D:getcontentlength>`,
    `<D:getlastmodified>${entry.modified.toUTCString()}</D:getlastmodified>`,
    etag === undefined ? '' : `<D:getetag>${etag}</D:getetag>`,
  ];
  return (
    `<D:response><D:href>${url}</D:href><D:propstat><D:prop>${properties.join('')}</D:prop>` +
    '<D:status>HTTP/1.1 200 OK</D:status></D:propstat></D:response>\n'
  );
}
