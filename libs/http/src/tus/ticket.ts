import { randomBytes } from 'node:crypto';
import { utf8Of } from '../exchange/target.ts';
import { base64Of } from '../exchange/values.ts';
import { Refusal } from '../refusals.ts';

const MAX_METADATA_BYTES = 6 * 1024;

/**
 * The last name of an upload's URL. It carries all that the creation said, so no server has to remember it. It is
 * neither secret nor signed: the whole of it names the upload, and only among its owner's.
 */
export interface Ticket {
  readonly text: string;
  readonly length: number;
  /** The Upload-Metadata header, as it was sent. */
  readonly metadata: string;
  /** Absolute, or from the user's home. */
  readonly path: string;
}

export function newTicket(length: number, metadata: string): Ticket {
  if (metadata.length > MAX_METADATA_BYTES) {
    throw new Refusal('invalid', `Upload-Metadata can have at most ${MAX_METADATA_BYTES} bytes`);
  }
  return readTicket(
    [randomBytes(16).toString('hex'), length, Buffer.from(metadata, 'latin1').toString('base64url')].join('.'),
  );
}

export function readTicket(text: string): Ticket {
  const [, length, encoded] = /^[\da-f]{32}\.(\d{1,15})\.([\w-]*)$/.exec(text) ?? [];
  if (encoded === undefined) throw noSuchUpload();
  const metadata = Buffer.from(encoded, 'base64url').toString('latin1');
  return { text, length: Number(length), metadata, path: pathOf(metadata) };
}

export function noSuchUpload(): Refusal {
  return new Refusal('notFound', 'There is no such upload; it may have expired or been terminated');
}

function pathOf(metadata: string): string {
  const values = new Map<string, Buffer>();
  for (const pair of metadata === '' ? [] : metadata.split(',')) {
    const [, key, value = ''] = /^ *([!-~]+)(?: ([!-~]*))? *$/.exec(pair) ?? [];
    if (key === undefined || values.has(key)) {
      throw new Refusal('invalid', 'Upload-Metadata must be pairs of a key, each used once, and a value in base64');
    }
    values.set(key, base64Of(value, `The value of "${key}" in Upload-Metadata`));
  }
  const key = values.has('path') ? 'path' : 'filename';
  const path = utf8Of(values.get(key) ?? Buffer.alloc(0), `The ${key} in Upload-Metadata`);
  if (path === '' || path.endsWith('/'))
    throw new Refusal('invalid', 'Upload-Metadata must name the file by "path" or "filename"');
  if (key === 'filename' && path.includes('/'))
    throw new Refusal('invalid', 'A filename cannot hold a slash; use "path"');
  return path;
}
