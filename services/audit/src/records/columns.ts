import { createHash } from 'node:crypto';
import { timestampMs, type Timestamp } from '@bufbuild/protobuf/wkt';
import type { Event } from '@quayside/contracts/events/v1/event';

/** What a record is found by. The chain covers these as stored, so how they are derived may change between releases. */
export interface Columns {
  /** Milliseconds since 1970. */
  readonly time: number;
  readonly type: string;
  readonly site: string;
  readonly login: string;
  readonly administrator: string;
  readonly traceId: string;
  /** All that `trace` finds the record by. */
  readonly terms: string[];
}

const LAST_TIME = Date.UTC(9999, 11, 31);
const MAX_INDEXED_LENGTH = 400;

export function columnsOf({ id, time, type, site, actor, traceId, file, run }: Event): Columns {
  const trace = traceId || run?.id || (file ? id : '');
  const terms = [trace, run?.id, file?.sha256, ...namesIn(file?.path), ...namesIn(file?.destination)];
  return {
    time: time ? timeOf(time) : 0,
    type: indexable(type),
    site: indexable(site),
    login: termOf(actor?.user ?? ''),
    administrator: termOf(actor?.administrator ?? ''),
    traceId: indexable(trace),
    terms: [...new Set(terms.flatMap((term) => (term ? [termOf(term)] : [])))],
  };
}

export function timeOf(timestamp: Timestamp): number {
  return Math.min(Math.max(timestampMs(timestamp), 0), LAST_TIME);
}

/** A search ignores case and Unicode composition. */
export function termOf(text: string): string {
  return indexable(text.toLowerCase().normalize('NFC'));
}

/** An index refuses a long entry and a column refuses NUL, and a record that cannot be stored would hold up all others. */
export function indexable(text: string): string {
  const fits = text.length <= MAX_INDEXED_LENGTH && !text.includes('\0');
  return fits ? text : `sha256:${createHash('sha256').update(text).digest('hex')}`;
}

/** A path or URL itself, the path within a URL, and the file's name. */
function namesIn(place = ''): string[] {
  const inUrl = /^[a-z][a-z0-9+.-]*:\/\/[^/]*(\/.*)$/is.exec(place)?.[1];
  const paths = inUrl === undefined ? [place] : [inUrl, decoded(inUrl)];
  return [place, ...paths, ...paths.map((path) => path.slice(path.lastIndexOf('/') + 1))];
}

function decoded(path: string): string {
  try {
    return decodeURIComponent(path);
  } catch {
    return path;
  }
}
