import type { OutgoingHttpHeaders } from 'node:http';
import type { Entry, HttpDownload } from '../driver.ts';
import type { Exchange } from '../exchange/exchange.ts';
import { percentEncoded } from '../exchange/target.ts';
import { Refusal } from '../refusals.ts';
import type { UserCall } from '../route.ts';
import { allowsRange, isNotModified, validatorsOf } from './conditions.ts';
import { list } from './listing.ts';
import { entryAt, notAFolder, pathOf } from './paths.ts';
import { rangeOf, type Range } from './ranges.ts';

const PIECE_BYTES = 512 * 1024;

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

/** Reads into one buffer while the other is sent. The response begins after the first read, which may yet be refused. */
async function send(
  exchange: Exchange,
  download: HttpDownload,
  { start, end }: Range,
  begin: () => void,
): Promise<void> {
  const buffers: Buffer[] = [];
  const read = async (turn: number, position: number): Promise<Buffer> => {
    const length = Math.min(PIECE_BYTES, end - position);
    const piece = (buffers[turn % 2] ??= Buffer.allocUnsafeSlow(length)).subarray(0, length);
    const filled = await download.read(piece, position);
    if (filled > 0 || length === 0) return piece.subarray(0, filled);
    throw new Refusal('conflict', 'Another program cut the file short while it was being read');
  };
  let piece = await read(0, start);
  begin();
  for (let turn = 1, position = start + piece.length; position < end; turn++, position += piece.length) {
    const next = read(turn, position);
    // The file is not closed under a read, whatever becomes of the client.
    const settled = next.catch(() => undefined);
    await exchange.send(piece).finally(() => settled);
    piece = await next;
  }
  if (piece.length > 0) await exchange.send(piece);
}
