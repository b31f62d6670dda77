import { hasCode } from '@quayside/errors';
import type { Entry } from '../driver.ts';
import type { Exchange } from '../exchange/exchange.ts';
import { Refusal } from '../refusals.ts';

type Headers = Pick<Exchange, 'header'>;

const OF_CHANGES = ['if-match', 'if-none-match', 'if-unmodified-since'];

export function etagOf({ kind, tag, unfinished }: Entry): string | undefined {
  return kind === 'file' && tag && !unfinished ? `"${encodeURIComponent(tag)}"` : undefined;
}

export function validatorsOf(entry: Entry): Record<string, string> {
  const etag = etagOf(entry);
  return { 'Last-Modified': entry.modified.toUTCString(), ...(etag && { ETag: etag }) };
}

/** For GET and HEAD, in the order of RFC 9110, section 13.2.2. It throws if a precondition fails. */
export function isNotModified(headers: Headers, entry: Entry): boolean {
  checkUnchanged(headers, entry);
  const noneMatch = headers.header('if-none-match');
  if (noneMatch !== undefined) return matches(noneMatch, entry, 'weak');
  return secondOf(entry) <= timeOf(headers.header('if-modified-since'));
}

export function isConditional(headers: Headers): boolean {
  return OF_CHANGES.some((name) => headers.header(name) !== undefined);
}

/** Checks a change's conditions against what is there, and gives the tag that must still be there when it is made. */
export function checkChange(headers: Headers, seen: Entry | undefined): string | undefined {
  if (!isConditional(headers)) return undefined;
  const entry = seen?.tag === undefined || seen.unfinished ? undefined : seen;
  checkUnchanged(headers, entry);
  if (matches(headers.header('if-none-match') ?? '', entry, 'weak')) {
    throw new Refusal('preconditionFailed', 'The file is there, and If-None-Match excludes it');
  }
  return entry?.tag;
}

/** For a change that was tied to what `checkChange` saw: losing a race is a failed precondition too. */
export function lostRace(error: unknown): never {
  throw hasCode(error, 'conflict', 'alreadyExists') ? new Refusal('preconditionFailed', error.message) : error;
}

/** RFC 9110, section 13.1.5. A date is no proof for a file that may change again within the same second. */
export function allowsRange(headers: Headers, entry: Entry, now: number): boolean {
  const condition = headers.header('if-range');
  if (condition === undefined || condition === etagOf(entry)) return true;
  return timeOf(condition) === secondOf(entry) && now - secondOf(entry) >= 1000;
}

function checkUnchanged(headers: Headers, entry: Entry | undefined): void {
  const match = headers.header('if-match');
  if (match !== undefined && !matches(match, entry, 'strong')) {
    throw new Refusal('preconditionFailed', entry ? 'The file is not the one that If-Match names' : 'No such file');
  }
  if (match === undefined && entry && secondOf(entry) > timeOf(headers.header('if-unmodified-since'))) {
    throw new Refusal('preconditionFailed', 'The file has changed since the time in If-Unmodified-Since');
  }
}

function matches(list: string, entry: Entry | undefined, comparison: 'strong' | 'weak'): boolean {
  if (!entry) return false;
  const tags = list.split(',').map((tag) => (comparison === 'weak' ? tag.trim().replace(/^W\//, '') : tag.trim()));
  return tags.some((tag) => tag === '*' || tag === etagOf(entry));
}

function secondOf({ modified }: Entry): number {
  return Math.floor(modified.getTime() / 1000) * 1000;
}

/** NaN, with which no comparison holds, for what is not an HTTP date. The form of asctime names no zone. */
function timeOf(text = ''): number {
  if (!/^[A-Z][a-z]{2,8}[, ].* \d\d:\d\d:\d\d (GMT|\d{4})$/.test(text)) return NaN;
  return Date.parse(text.endsWith('GMT') ? text : `${text} GMT`);
}
