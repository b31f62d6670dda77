import { invalidField } from '@quayside/errors';

const DEFAULT_PAGE_SIZE = 500;
const MAX_PAGE_SIZE = 1000;

export interface PageRequest {
  readonly pageSize: number;
  readonly pageToken: string;
}

/** The page's size, and the sort key of the last item before it. `shape` is what such a key looks like. */
export function readPageRequest(request: PageRequest, shape = /^[^\p{Cc}]+$/u): { size: number; after?: string } {
  const size = Math.min(request.pageSize || DEFAULT_PAGE_SIZE, MAX_PAGE_SIZE);
  if (request.pageToken === '') return { size };
  const after = Buffer.from(request.pageToken, 'base64url').toString();
  if (tokenOf(after) !== request.pageToken || !shape.test(after)) {
    throw invalidField('pageToken', 'expected the nextPageToken of an earlier reply');
  }
  return { size, after };
}

/** Cuts a page from the result of a query for `size + 1` items. */
export function pageOf<Item>(
  found: Item[],
  size: number,
  sortKey: (item: Item) => string,
): { items: Item[]; nextPageToken: string } {
  const last = found.length > size ? found[size - 1] : undefined;
  return { items: found.slice(0, size), nextPageToken: last === undefined ? '' : tokenOf(sortKey(last)) };
}

function tokenOf(key: string): string {
  return Buffer.from(key).toString('base64url');
}
