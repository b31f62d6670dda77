import type { HttpFiles, NamedEntry } from '../driver.ts';
import type { Exchange } from '../exchange/exchange.ts';
import { parametersOf, percentEncoded } from '../exchange/target.ts';
import { countOf } from '../exchange/values.ts';
import { Refusal } from '../refusals.ts';
import type { UserCall } from '../route.ts';
import { etagOf } from './conditions.ts';
import { pathOf, urlOf } from './paths.ts';

const PAGE = { usual: 1000, most: 10_000 };
const NDJSON = 'application/x-ndjson';
const SEND_AT_LENGTH = 64 * 1024;

export async function list({ exchange, target, user: { files } }: UserCall): Promise<void> {
  const path = pathOf(target);
  const parameters = parametersOf(target, ['after', 'limit', 'format']);
  const format = parameters.get('format') ?? (exchange.header('accept')?.includes(NDJSON) ? 'ndjson' : 'json');
  if (format === 'ndjson') {
    if (parameters.has('after') || parameters.has('limit')) throw new Refusal('invalid', 'Only JSON has pages');
    const entries = await files.list(path);
    exchange.begin(200, { 'Content-Type': NDJSON });
    return exchange.end(await sendEach(exchange, entries, (entry) => `${JSON.stringify(described(entry))}\n`));
  }
  if (format !== 'json') throw new Refusal('invalid', 'The format must be json or ndjson');
  const limit = countOf(parameters.get('limit') ?? String(PAGE.usual), 'The limit');
  if (limit < 1 || limit > PAGE.most) throw new Refusal('invalid', `The limit must be from 1 to ${PAGE.most}`);

  const found = await firstAfter(files, path, parameters.get('after') ?? '', limit + 1);
  const last = found.length > limit ? found[limit - 1] : undefined;
  const next = last && `${urlOf(path, 'folder')}?limit=${limit}&after=${percentEncoded(last.name)}`;
  return exchange.replyJson(200, { path, entries: found.slice(0, limit).map(described), next });
}

/** Sends a text for each entry, many at a time, and gives what is left to send. */
export async function sendEach(
  exchange: Exchange,
  entries: AsyncIterable<NamedEntry>,
  textOf: (entry: NamedEntry) => string,
): Promise<string> {
  let text = '';
  for await (const entry of entries) {
    text += textOf(entry);
    if (text.length < SEND_AT_LENGTH) continue;
    await exchange.send(text);
    text = '';
  }
  return text;
}

/** The first `count` entries in the order of their names. It never holds more than twice as many. */
export async function firstAfter(
  files: Pick<HttpFiles, 'list'>,
  path: string,
  after: string,
  count: number,
): Promise<NamedEntry[]> {
  let kept: NamedEntry[] = [];
  let bound: string | undefined;
  const best = (): NamedEntry[] => kept.toSorted((a, b) => (a.name < b.name ? -1 : 1)).slice(0, count);
  for await (const entry of await files.list(path, (name) => name > after && (bound === undefined || name < bound))) {
    if (kept.push(entry) < 2 * count) continue;
    kept = best();
    bound = kept.at(-1)?.name;
  }
  return best();
}

function described(entry: NamedEntry): object {
  const { name, kind, size, modified, unfinished } = entry;
  return { name, kind, size, modified, etag: etagOf(entry), unfinished: unfinished || undefined };
}
