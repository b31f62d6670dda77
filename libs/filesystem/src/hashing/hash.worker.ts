import { parentPort, workerData } from 'node:worker_threads';
import { createDigest, type Algorithm, type Digest } from './digest.ts';

/** `add` names a range of the shared memory. Each order gets one answer, in turn: a digest for `end`, else nothing. */
export type Order = { readonly id: number; readonly algorithm: Algorithm } & (
  | { readonly kind: 'add'; readonly start: number; readonly length: number }
  | { readonly kind: 'end' }
);

const shared = Buffer.from(workerData as SharedArrayBuffer);
const hashes = new Map<number, Digest>();

parentPort?.on('message', (order: Order) => {
  const hash = hashes.get(order.id) ?? createDigest(order.algorithm);
  if (order.kind === 'add') hashes.set(order.id, hash.update(shared.subarray(order.start, order.start + order.length)));
  else hashes.delete(order.id);
  // oxlint-disable-next-line unicorn/require-post-message-target-origin -- A thread's port has no origin.
  parentPort?.postMessage(order.kind === 'end' ? hash.digest('hex') : '');
});
