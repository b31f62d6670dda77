import type { OutgoingHttpHeaders } from 'node:http';
import { blocksOf } from '@quayside/sockets';
import type { Entry, HttpDownload } from '../driver.ts';
import type { Exchange } from '../exchange/exchange.ts';
import { percentEncoded } from '../exchange/target.ts';
import { Refusal } from '../refusals.ts';
import type { UserCall } from '../route.ts';
import { allowsRange, isNotModified, validatorsOf } from './conditions.ts';
import { list } from './listing.ts';
import { entryAt, notAFolder, pathOf } from './paths.ts';
import { rangeOf, type Range } from './ranges.ts';

export async function get(call: UserCall): Promise<void> {
  const { exchange, target, user } = call;
  const path = pathOf(target);
  if (target.endsInSlash || (await entryAt(user.files, path))?.kind === 'folder') return list(call);
  const download = await user.files.openDownload(path);
  try {
    const { entry } = download;
    if (isNotModified(exchange, entry)) return await exchange.reply(304, validatorsOf(entry));
    const range = allowsRange(exchange, entry, Date.now()) ? rangeOf(exchange.header('range'), entry.size) : undefined;
    const headers = headersOf(target.names.at(-1) ?? '', entry, range);
    await send(exchange, download, range ?? { start: 0, end: entry.size }, () =>
      exchange.begin(range ? 206 : 200, headers),
    );
    await download.close();
    await exchange.end();
  } finally {
    await download.interrupt();
  }
}

/** It needs no right to download, as it tells no more than a listing does. */
export async function head({ exchange, target, user: { files } }: UserCall): Promise<void> {
  const path = pathOf(target);
  const [entry, unfinished] = await Promise.all([files.stat(path), files.unfinishedSize(path)]);
  if (entry.kind === 'folder') return exchange.reply(200, { 'Content-Type': 'application/json' });
  if (target.endsInSlash) throw notAFolder();
  if (unfinished !== undefined) exchange.response.setHeader('Upload-Offset', unfinished);
  if (isNotModified(exchange, entry)) return exchange.reply(304, validatorsOf(entry));
  return exchange.reply(200, headersOf(target.names.at(-1) ?? '', entry));
}

function headersOf(name: string, entry: Entry, range?: Range): OutgoingHttpHeaders {
  // RFC 6266, appendix D: the plain form is for old clients, some of which decode % and \ in it.
  const plain = name.replace(/[^ -~]|["%\\;]/gu, '_');
  return {
    ...validatorsOf(entry),
    'Accept-Ranges': 'bytes',
    'Content-Type': 'application/octet-stream',
    'Content-Disposition': `attachment; filename="${plain}"; filename*=UTF-8''${percentEncoded(name)}`,
    'Content-Length': range ? range.end - range.start : entry.size,
    ...(range && { 'Content-Range': `bytes ${range.start}-${range.end - 1}/${entry.size}` }),
  };
}

/** The response begins after the first read, which may yet be refused. */
async function send(
  exchange: Exchange,
  download: HttpDownload,
  { start, end }: Range,
  begin: () => void,
): Promise<void> {
  const cutShort = (): Refusal => new Refusal('conflict', 'Another program cut the file short while it was being read');
  let hasBegun = false;
  for await (const block of blocksOf(download, start, end, cutShort)) {
    if (!hasBegun) begin();
    hasBegun = true;
    await exchange.send(block);
  }
  if (!hasBegun) begin();
}
