import { Refusal } from '../refusals.ts';

/** `end` is the first byte that is not in it. */
export interface Range {
  readonly start: number;
  readonly end: number;
}

/** Undefined means the whole file: RFC 9110, section 14.2 lets a server ignore several ranges, or a malformed one. */
export function rangeOf(header: string | undefined, size: number): Range | undefined {
  const [, first = '', last = ''] = /^bytes= *(\d*)-(\d*)$/i.exec(header ?? '') ?? [];
  if (first === '' && (last === '' || size === 0)) return undefined;
  if (first !== '' && last !== '' && Number(last) < Number(first)) return undefined;
  const start = first === '' ? Math.max(0, size - Number(last)) : Number(first);
  if (start >= size) {
    const headers = { 'Content-Range': `bytes */${size}` };
    throw new Refusal('rangeNotSatisfiable', `The file has only ${size} bytes`, { headers });
  }
  return { start, end: first === '' || last === '' ? size : Math.min(size, Number(last) + 1) };
}

/** The Content-Range of a PUT (RFC 9110, section 14.5). */
export function pieceOf(header: string): Range & { readonly total: number } {
  const [, first, last, whole] = /^bytes[ =](\d{1,15})-(\d{1,15}|-1)\/(\d{1,15}|\*)$/i.exec(header) ?? [];
  const piece = { start: Number(first), end: Number(last) + 1, total: whole === '*' ? Infinity : Number(whole) };
  if (piece.start <= piece.end && piece.end <= piece.total) return piece;
  throw new Refusal('invalid', 'Content-Range must be "bytes FIRST-LAST/SIZE", with the range inside the size');
}
