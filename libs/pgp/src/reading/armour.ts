import { corrupt, notOpenPgp, refusal, truncated } from '../refusals.ts';
import { ByteReader } from './byte-reader.ts';
import { Tag, tagOf } from './packets.ts';

/** The first line and the headers (RFC 9580 section 6.2), also as a mail program quotes or indents them. */
export const ARMOUR_HEAD = /-----BEGIN PGP ([A-Z ]{1,30})-----(?:[\s>]{0,200}[\w-]{1,64}:[^\r\n]*)*/;

const HEAD_BYTES = 64 * 1024;
const TAGS = new Set<number>(Object.values(Tag));

/** Binary data starts with a packet. So may the text before armour, by chance, but that has no control characters. */
export function isText(bytes: Uint8Array): boolean {
  const [first = 0] = bytes;
  if (!(first & 0x80) || !TAGS.has(tagOf(first))) return true;
  return bytes.subarray(0, 32).every((byte) => byte >= 0x20 || (byte >= 0x09 && byte <= 0x0d));
}

/** The packets' bytes, whether the file is binary or armoured. */
export async function withoutArmour(file: ByteReader): Promise<ByteReader> {
  const head = await file.peek(HEAD_BYTES);
  if (head.length === 0) throw refusal('The file is empty, so it is not OpenPGP data');
  if (!isText(head)) return file;

  const encoding =
    head[0] === 0xff || head[1] === 0 ? 'utf-16le' : head[0] === 0xfe || head[0] === 0 ? 'utf-16be' : 'latin1';
  const decoder = new TextDecoder(encoding);
  const text = decoder.decode(await file.exactly(head.length), { stream: true });
  const found = ARMOUR_HEAD.exec(text);
  if (!found) throw notOpenPgp();
  const [whole, label = ''] = found;
  if (label === 'SIGNED MESSAGE') {
    throw refusal('The file is clear-signed, which is not supported; ask for "gpg --sign" in place of "--clearsign"');
  }
  async function* texts(afterHead: number): AsyncGenerator<string> {
    yield text.slice(afterHead);
    for await (const chunk of file.rest()) {
      yield encoding === 'latin1' ? chunk.toString('latin1') : decoder.decode(chunk, { stream: true });
    }
  }
  return new ByteReader(decodeBody(texts(found.index + whole.length)));
}

/** The checksum line is ignored, as RFC 9580 section 6.1 asks. */
async function* decodeBody(texts: AsyncIterable<string>): AsyncGenerator<Buffer> {
  let carried = '';
  let tail: string | undefined;
  let isClosed = false;
  for await (const text of texts) {
    let after = text;
    if (tail === undefined) {
      const end = text.search(/[=-]/);
      const base64 = carried + (end < 0 ? text : text.slice(0, end)).replace(/[\s>]+/g, '');
      if (/[^A-Za-z0-9+/]/.test(base64)) throw corrupt('its armour holds a character that is not base64');
      const usable = end < 0 ? base64.length - (base64.length % 4) : base64.length;
      carried = base64.slice(usable);
      yield Buffer.from(base64.slice(0, usable), 'base64');
      if (end < 0) continue;
      after = text.slice(end);
    }
    tail = (tail ?? '').slice(-32) + after;
    isClosed ||= tail.includes('-----END PGP ');
    if (tail.includes('-----BEGIN PGP MESSAGE')) throw severalMessages();
  }
  if (!isClosed) throw truncated();
}

export function severalMessages(): Error {
  return refusal('The file holds more than one OpenPGP message; send each in a file of its own');
}
