import type { AdministratorPolicy } from './gen/quayside/auth/v1/administrators_pb.ts';
import { millisecondsOf } from './time.ts';

const MINUTE_MS = 60_000;

export interface AdministratorLimits {
  /** 0 stands for never. */
  readonly idleMs: number;
  readonly unusedMs: number;
  readonly requiresTotp: boolean;
  readonly lockout?: { readonly attempts: number; readonly withinMs: number; readonly lockForMs: number };
}

/** The policy's numbers, with their defaults filled in. */
export function administratorLimitsOf(policy: AdministratorPolicy | undefined): AdministratorLimits {
  const { enabled, attempts, within, lockFor } = policy?.lockout ?? {};
  const locks = enabled ?? (attempts ?? within ?? lockFor) !== undefined;
  const lockout = {
    attempts: attempts ?? 5,
    withinMs: millisecondsOf(within, 5 * MINUTE_MS),
    lockForMs: millisecondsOf(lockFor, 30 * MINUTE_MS),
  };
  return {
    idleMs: millisecondsOf(policy?.idleTimeout, 15 * MINUTE_MS),
    unusedMs: millisecondsOf(policy?.removeUnusedAfter),
    requiresTotp: policy?.requireTotp ?? false,
    lockout: locks ? lockout : undefined,
  };
}
