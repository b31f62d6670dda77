import { setTimeout as sleep } from 'node:timers/promises';
import type { DescMethod, Message } from '@bufbuild/protobuf';
import { MethodOptions_IdempotencyLevel as Idempotency } from '@bufbuild/protobuf/wkt';
import { hasCode, QuaysideError } from '@quayside/errors';
import { DEFAULT_TIMEOUT_MS, invoke, type CallOptions, type Channel } from './client.ts';
import type { IncomingCall } from './server.ts';

const READING = /^(Get|List|Explain|Use)[A-Z]/;
const PAUSES_MS = [0, 50, 250];

/** A caller that can turn to another replica sends this. */
const MAY_DECLINE_HEADER = 'quayside-may-decline';
const DECLINED = 'This replica is draining';
const MAX_DECLINES = 8;

/** For a replica that is draining, before it has done anything about the call. */
export function declineIfOthersMayServe(call: IncomingCall): void {
  if (call.metadata.get(MAY_DECLINE_HEADER).length > 0) throw new QuaysideError('unavailable', DECLINED);
}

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
      return await invokeOnWilling(channel, method, request, options, end);
    } catch (error) {
      const pause = PAUSES_MS[attempt];
      if (pause === undefined || performance.now() + pause + 100 > end) throw error;
      if (!hasCode(error, 'unavailable') || !isSafeToRepeat(method)) throw error;
      await sleep(pause);
    }
  }
}

/** When every replica seems to be draining, one of them has to answer: the call may be part of running work. */
async function invokeOnWilling(
  channel: Channel,
  method: DescMethod,
  request: Message,
  options: CallOptions,
  end: number,
): Promise<Message> {
  for (let declines = 0; ; declines++) {
    const headers = declines < MAX_DECLINES ? { ...options.headers, [MAY_DECLINE_HEADER]: '1' } : options.headers;
    try {
      return await invoke(channel, method, request, { ...options, headers, timeoutMs: end - performance.now() });
    } catch (error) {
      if (!hasCode(error, 'unavailable') || error.message !== DECLINED) throw error;
    }
  }
}
