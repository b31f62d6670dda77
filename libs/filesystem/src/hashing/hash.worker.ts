import { createHash, type Hash } from 'node:crypto';
import { parentPort, workerData } from 'node:worker_threads';

/** `add` names a range of the shared memory. Each order gets one answer, in turn: a digest for `end`, else nothing. */
export type Order =
  | { readonly kind: 'add'; readonly id: number; readonly start: number; readonly length: number }
  | { readonly kind: 'end'; readonly id: number };

const shared = Buffer.from(workerData as SharedArrayBuffer);
const hashes = new Map<number, Hash>();

parentPort?.on('message', (order: Order) => {
  const hash = hashes.get(order.id) ?? createHash('sha256');
  if (order.kind === 'add') hashes.set(order.id, hash.update(shared.subarray(order.start, order.start + order.length)));
  else hashes.delete(order.id);
  // oxlint-disable-next-line unicorn/require-post-message-target-origin -- A thread's port has no origin.
  parentPort?.postMessage(order.kind === 'end' ? hash.digest('hex') : '');
});
