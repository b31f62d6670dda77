import { Refusal } from '../refusals.ts';
import type { Exchange } from './exchange.ts';
import { utf8Of } from './target.ts';

/** The body of a posted form, still URL-encoded. */
export async function postedForm(exchange: Exchange, maxBytes: number): Promise<string> {
  if (!/^application\/x-www-form-urlencoded\b/i.test(exchange.header('content-type') ?? ''))
    throw new Refusal('unsupportedMediaType', 'Send the form as application/x-www-form-urlencoded');
  const length = exchange.bodyLength;
  if (length === undefined) throw new Refusal('lengthRequired', 'Send the form with a Content-Length');
  if (length > maxBytes) throw new Refusal('tooLarge', `A form can have at most ${maxBytes} bytes`);
  const pieces: Buffer[] = [];
  for await (const batch of exchange.body()) pieces.push(Buffer.concat(batch));
  return utf8Of(Buffer.concat(pieces), 'The form');
}
