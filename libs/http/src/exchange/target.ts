import { Refusal } from '../refusals.ts';

const UTF8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });

/** What a URL names. */
export interface Target {
  /** The path's segments, decoded. None is empty, `.` or `..`, or holds a slash. */
  readonly names: readonly string[];
  readonly endsInSlash: boolean;
  /** Still encoded, and without its question mark. */
  readonly query?: string;
}

/** Takes a path or an absolute URL as Node gives it, with one character for each byte. */
export function parseTarget(url: string): Target {
  const local = localPart(url);
  if (!local.startsWith('/')) throw new Refusal('invalid', 'A path must start with a slash');
  if (local.includes('#')) throw new Refusal('invalid', 'A # in a name must be written as %23');
  const mark = local.indexOf('?');
  const path = mark === -1 ? local : local.slice(0, mark);
  const names = path.split('/').filter(Boolean).map(percentDecoded);
  for (const name of names) {
    if (name.includes('/')) throw new Refusal('invalid', 'A name cannot hold a slash, so %2F is refused');
    if (name === '.' || name === '..') throw new Refusal('invalid', 'A path cannot hold . or .. as a name');
  }
  return { names, endsInSlash: path.endsWith('/'), query: mark === -1 ? undefined : local.slice(mark + 1) };
}

/** Without a scheme and host. */
export function localPart(url: string): string {
  return url.replace(/^https?:\/\/[^/?#]*\/?/i, '/');
}

/** Refuses any parameter but the `known` ones. As in a form, + is a space. */
export function parametersOf({ query = '' }: Target, known: readonly string[]): Map<string, string> {
  const parameters = new Map<string, string>();
  for (const pair of query.split('&').filter(Boolean)) {
    const [name = '', ...value] = pair.replaceAll('+', ' ').split('=').map(percentDecoded);
    if (!known.includes(name)) {
      throw new Refusal('invalid', `There is no parameter "${name}"; use ${known.join(', ')}`);
    }
    parameters.set(name, value.join('='));
  }
  return parameters;
}

/** Leaves only RFC 3986's unreserved characters, which are safe in a URL, a header and XML alike. */
export function percentEncoded(text: string): string {
  return encodeURIComponent(text).replace(/[!'()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`);
}

/** `what` starts the refusal's sentence. */
export function utf8Of(bytes: Uint8Array, what: string): string {
  try {
    return UTF8.decode(bytes);
  } catch {
    throw new Refusal('invalid', `${what} is not UTF-8`);
  }
}

function percentDecoded(text: string): string {
  if (/%(?![\da-f]{2})/i.test(text)) {
    throw new Refusal('invalid', 'The URL has a % without two hex digits; a % in a name must be written as %25');
  }
  const bytes = text.replace(/%(..)/g, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
  return utf8Of(Buffer.from(bytes, 'latin1'), 'A name in the URL');
}
