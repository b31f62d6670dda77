export interface NamePart {
  /** In lower case. */
  readonly type: string;
  readonly value: string;
}

const PART = /\s*([A-Za-z][\w-]*|\d[\d.]*)\s*=((?:[^\\,+]|\\.)*)([,+]|$)/suy;
const ESCAPES = /((?:\\[\da-f]{2})+)|\\(.)/gisu;

/** The parts of a distinguished name (RFC 4514), the most specific first. Undefined if the text is none. */
export function parseDn(dn: string): NamePart[][] | undefined {
  const levels: NamePart[][] = [[]];
  PART.lastIndex = 0;
  for (let match = PART.exec(dn); match; match = PART.exec(dn)) {
    const [, type = '', escaped = '', separator] = match;
    const value = escaped.replaceAll(ESCAPES, (_, hex?: string, one?: string) => one ?? decodeHex(hex ?? '')).trim();
    levels.at(-1)?.push({ type: type.toLowerCase(), value });
    if (separator === '') return levels;
    if (separator === ',') levels.push([]);
  }
  return undefined;
}

/** The same text for every spelling of a distinguished name. */
export function dnKey(dn: string): string | undefined {
  const levels = parseDn(dn)?.map((parts) => parts.map(({ type, value }) => `${type}=${value}`.toLowerCase()).sort());
  return levels && JSON.stringify(levels).normalize('NFC');
}

/** A search filter (RFC 4515) without the layout that people give it, and with escaped UTF-8 as plain characters. */
export function plainFilter(filter: string): string {
  return filter
    .trim()
    .replaceAll(/(\(\s*[&|!]|\(|\))\s*/g, (_, before: string) => before.replaceAll(/\s/g, ''))
    .replaceAll(/(?:\\[89a-f][\da-f])+/gi, decodeHex);
}

function decodeHex(escapes: string): string {
  return Buffer.from(escapes.replaceAll('\\', ''), 'hex').toString();
}
