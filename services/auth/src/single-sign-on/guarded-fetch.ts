import type { IncomingMessage } from 'node:http';
import { request } from 'node:https';
import { pinAllowed } from '@quayside/outbound-addresses';
import type { CustomFetchOptions } from 'openid-client';

const MAX_REPLY_BYTES = 1024 * 1024;

/** Over HTTPS alone, and only to addresses that were checked. It follows no redirect. A status of 5xx is a failure. */
export async function guardedFetch(url: string, options: CustomFetchOptions, ca?: string): Promise<Response> {
  const { method, headers, signal } = options;
  const target = new URL(url);
  const pinned = await pinAllowed(target.hostname.replace(/^\[|\]$/g, ''));
  const body = Buffer.from(await new Response(options.body).arrayBuffer());
  const reply = await new Promise<IncomingMessage>((resolve, reject) => {
    request(target, { ...pinned, agent: false, ca, signal, method, headers }, resolve)
      .on('error', reject)
      .end(body);
  });
  const chunks: Buffer[] = [];
  let length = 0;
  for await (const chunk of reply as AsyncIterable<Buffer>) {
    length += chunk.length;
    if (length > MAX_REPLY_BYTES) throw new Error(`The reply has more than ${MAX_REPLY_BYTES} bytes`);
    chunks.push(chunk);
  }
  const { statusCode: status = 500 } = reply;
  if (status >= 500) throw new Error(`The reply has the status ${status}`);
  return new Response(length > 0 ? Buffer.concat(chunks) : null, {
    status,
    headers: Object.entries(reply.headers).map(([name, value]): [string, string] => [name, String(value)]),
  });
}
