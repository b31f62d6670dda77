import type { HttpUpload, UploadFailure } from '../driver.ts';
import type { Exchange } from '../exchange/exchange.ts';
import { Refusal } from '../refusals.ts';
import type { BodyDigests } from './digests.ts';

/** Before anything is opened, refuses a body that would not be stored as the client means it, or that ends past `room`. */
export function checkBody(exchange: Exchange, room: number): void {
  if ((exchange.header('content-encoding') ?? 'identity').toLowerCase() !== 'identity') {
    const headers = { 'Accept-Encoding': 'identity' };
    throw new Refusal('unsupportedMediaType', 'A file is stored as it is sent; use no Content-Encoding', { headers });
  }
  if ((exchange.bodyLength ?? 0) > room) throw tooLong(room);
}

/** Writes the request's body, of at most `room` bytes, to the end of the upload. */
export async function receive(
  exchange: Exchange,
  upload: HttpUpload,
  room: number,
  digests: BodyDigests,
): Promise<void> {
  let bytes = 0;
  for await (const batch of exchange.body()) {
    for (const chunk of batch) bytes += chunk.length;
    if (bytes > room) throw tooLong(room);
    digests.update(batch);
    await upload.write(batch);
  }
}

/** A failure of the storage, or of a right, is known to the upload itself, and takes the place of this. */
export function failureOf(error: unknown): UploadFailure {
  const code = error instanceof Refusal ? error.code : undefined;
  if (code === 'checksum') return code;
  return code === 'cancelled' || code === 'timeout' ? 'connectionClosed' : 'aborted';
}

function tooLong(room: number): Refusal {
  return new Refusal('tooLarge', `The body is longer than the ${room} bytes that were announced for it`);
}
