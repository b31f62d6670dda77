// MODE Z: each transfer is one zlib stream (draft-preston-ftpext-deflate).
import type { Transform } from 'node:stream';
import { createDeflate, createInflate } from 'node:zlib';
import { systemCode } from '@quayside/errors';
import { Refusal } from '../failures.ts';

const chunkSize = 256 * 1024;

/** What was sent is not an upload that could be resumed. */
export class BadCompression extends Refusal {}

export function deflated(source: AsyncIterable<Buffer>, level: number): AsyncGenerator<Buffer> {
  return through(createDeflate({ level, chunkSize }), source);
}

export async function* inflated(
  source: AsyncIterable<Buffer>,
  { freeBytes, maxExpansion }: { freeBytes: number; maxExpansion: number },
): AsyncGenerator<Buffer> {
  const inflate = createInflate({ chunkSize });
  let [received, produced] = [0, 0];
  async function* counted(): AsyncGenerator<Buffer> {
    for await (const chunk of source) {
      received += chunk.length;
      yield chunk;
    }
  }
  try {
    for await (const chunk of through(inflate, counted())) {
      produced += chunk.length;
      if (produced > freeBytes + maxExpansion * received) {
        throw new BadCompression(552, `The upload expands more than ${maxExpansion} times; send it in MODE S`);
      }
      yield chunk;
    }
  } catch (error) {
    const code = systemCode(error);
    if (!code?.startsWith('Z_')) throw error;
    if (code !== 'Z_BUF_ERROR')
      throw new BadCompression(451, 'In MODE Z the data must be a zlib stream, and it is not');
    // Some clients send nothing at all for an empty file.
    if (received > 0) throw new Refusal(426, 'The compressed data ended before its stream was complete');
  }
  if (inflate.bytesWritten < received) throw new BadCompression(451, 'More data follows the end of the zlib stream');
}

/** Each chunk is used up before the next is asked for, since the source reuses its buffers. */
async function* through(zlib: Transform, source: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let wake: ((value?: unknown) => void) | undefined;
  zlib.once('close', () => wake?.());
  async function feed(): Promise<void> {
    for await (const chunk of source) {
      if (zlib.destroyed) return;
      await new Promise((resolve) => zlib.write(chunk, (wake = resolve)));
    }
    zlib.end();
  }
  feed().catch((error: unknown) => zlib.destroy(error as Error));
  yield* zlib as AsyncIterable<Buffer>;
}
