import { setTimeout as sleep } from 'node:timers/promises';
import type { DescMethod, Message } from '@bufbuild/protobuf';
import { MethodOptions_IdempotencyLevel as Idempotency } from '@bufbuild/protobuf/wkt';
import { hasCode } from '@quayside/errors';
import { DEFAULT_TIMEOUT_MS, invoke, type CallOptions, type Channel } from './client.ts';

const READING = /^(Get|List|Explain|Use)[A-Z]/;
const PAUSES_MS = [0, 50, 250];

/** An RPC that only reads, as its verb tells, or one that declares an `idempotency_level`. */
export function isSafeToRepeat(method: DescMethod): boolean {
  return method.idempotency !== Idempotency.IDEMPOTENCY_UNKNOWN || READING.test(method.name);
}

/** Like `invoke`, but a call that is safe to repeat goes to the next replica when one fails it, within the same deadline. */
export async function invokeWithFailover(
  channel: Channel,
  method: DescMethod,
  request: Message,
  options: CallOptions,
): Promise<Message> {
  const end = performance.now() + (options.timeoutMs ?? DEFAULT_TIMEOUT_MS);
  for (let attempt = 0; ; attempt++) {
    try {
      return await invoke(channel, method, request, { ...options, timeoutMs: end - performance.now() });
    } catch (error) {
      const pause = PAUSES_MS[attempt];
      if (pause === undefined || performance.now() + pause + 100 > end) throw error;
      if (!hasCode(error, 'unavailable') || !isSafeToRepeat(method)) throw error;
      await sleep(pause);
    }
  }
}
