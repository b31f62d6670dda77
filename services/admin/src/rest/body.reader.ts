import type { IncomingMessage } from 'node:http';
import { QuaysideError } from '@quayside/errors';
import { decodeText } from '@quayside/text';
import { HttpError } from './http.errors.ts';

const MAX_BODY_BYTES = 16 * 1024 * 1024;

/** The JSON text of a request, or "" if it has none. */
export async function readBody(request: IncomingMessage): Promise<string> {
  const bytes = await gather(request, MAX_BODY_BYTES);
  if (bytes.length === 0) return '';
  if (!/^application\/(merge-patch\+)?json *(;|$)/i.test(request.headers['content-type'] ?? '')) {
    throw new HttpError(415, 'Send the body as JSON, with the header "Content-Type: application/json"');
  }
  return decodeText(bytes);
}

/** The body of a posted form, still URL-encoded. */
export async function readForm(request: IncomingMessage, maxBytes: number): Promise<string> {
  return (await gather(request, maxBytes)).toString();
}

async function gather(request: IncomingMessage, maxBytes: number): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let length = 0;
  try {
    for await (const chunk of request.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
      length += chunk.length;
      if (length > maxBytes) break;
      chunks.push(chunk);
    }
  } catch (cause) {
    throw new QuaysideError('cancelled', 'The request broke off', { cause });
  }
  if (length <= maxBytes) return Buffer.concat(chunks);
  // The rest is thrown away, not cut off, since a client that is still sending would miss the reply.
  request.resume();
  throw new HttpError(413, `A body may have at most ${maxBytes / 1024 / 1024} MiB`);
}
