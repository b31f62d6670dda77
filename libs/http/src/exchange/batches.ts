import type { Readable } from 'node:stream';

/** TLS gives 16 KiB at a time, and a write to storage costs about the same for that as for this. */
const BATCH_BYTES = 1024 * 1024;
/** Bounds what a body of tiny chunks costs. It is also the most that one `writev` takes. */
const BATCH_CHUNKS = 1024;
/** What a slow client sends reaches the storage, and can be resumed, after at most this long. */
const GATHER_MS = 100;

/**
 * Gathers a stream's chunks into batches. It fills the next while the caller works on one, and then holds the stream
 * back. After an abort it gives what has come, and fails. `waiting` hears whether the stream has run dry.
 */
export async function* batchesOf(
  stream: Readable,
  signal: AbortSignal,
  waiting: (isWaiting: boolean) => void,
): AsyncGenerator<Buffer[]> {
  let [chunks, bytes] = [[] as Buffer[], 0];
  let wake = (): void => undefined;
  let wakesAtAny = false;
  const isFull = (): boolean => bytes >= BATCH_BYTES || chunks.length >= BATCH_CHUNKS;
  const isOver = (): boolean => stream.readableEnded || signal.aborted;
  const rouse = (): void => wake();
  const take = (chunk: Buffer): void => {
    chunks.push(chunk);
    bytes += chunk.length;
    if (isFull()) stream.pause();
    if (wakesAtAny || isFull()) wake();
  };
  const sleep = (): Promise<void> => new Promise((resolve) => (wake = resolve));

  signal.addEventListener('abort', rouse);
  stream.on('data', take).on('end', rouse);
  try {
    for (;;) {
      if (chunks.length === 0 && !isOver()) {
        waiting((wakesAtAny = true));
        await sleep();
        waiting((wakesAtAny = false));
      }
      if (!isFull() && !isOver()) {
        const timer = setTimeout(rouse, GATHER_MS);
        await sleep();
        clearTimeout(timer);
      }
      if (chunks.length === 0) break;
      const batch = chunks;
      [chunks, bytes] = [[], 0];
      if (!signal.aborted) stream.resume();
      yield batch;
    }
    if (!stream.readableEnded) signal.throwIfAborted();
  } finally {
    signal.removeEventListener('abort', rouse);
    stream.off('data', take).off('end', rouse);
  }
}
