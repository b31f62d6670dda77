import { formatByteSize } from '@quayside/text';
import type { Bytes } from './reading/byte-reader.ts';
import { refusal } from './refusals.ts';

const FREE_BYTES = 1024 ** 3;
/** Padded records shrink to about a hundredth. With BZip2, gigabytes of one byte shrink to a kilobyte. */
const RATIO = 250;

/** Ends `unpack` once it has given more than `maxBytes`, or by default far more than it has taken. */
export async function* boundExpansion(
  input: Bytes,
  unpack: (input: Bytes) => AsyncIterable<Uint8Array>,
  maxBytes?: number,
): AsyncGenerator<Uint8Array> {
  let [taken, given] = [0, 0];
  async function* counted(): AsyncGenerator<Uint8Array> {
    for await (const chunk of input) {
      taken += chunk.length;
      yield chunk;
    }
  }
  for await (const chunk of unpack(counted())) {
    given += chunk.length;
    if (given > (maxBytes ?? FREE_BYTES + RATIO * taken)) {
      const limit = maxBytes === undefined ? `${RATIO} times its size` : formatByteSize(maxBytes);
      throw refusal(`The file unpacks to more than ${limit}; the action's maxSize sets the limit`);
    }
    yield chunk;
  }
}
