import { millisecondsOf, radiusPlanOf } from '@quayside/contracts';
import type { AuthManager } from '@quayside/contracts/auth/v1/auth_managers';
import type { Radius } from '@quayside/contracts/auth/v1/radius';
import type { Violation } from '@quayside/errors';

/** The gateway gives a whole sign-in 90 seconds. */
const MAX_TOTAL_MS = 60_000;

export function* radiusViolations(radius: Radius): Generator<Violation> {
  if (!radius.secret) yield { field: 'secret', message: 'is required' };
  const { totalMs } = radiusPlanOf(radius);
  if (totalMs > MAX_TOTAL_MS)
    yield { field: 'timeout', message: `all tries at all servers take ${totalMs / 1000}s, and may take 60s` };
}

/** Of the auth manager around it. */
export function* radiusManagerViolations(radius: Radius, manager: AuthManager): Generator<Violation> {
  const { totalMs } = radiusPlanOf(radius);
  if (millisecondsOf(manager.timeout, totalMs) < totalMs)
    yield { field: 'timeout', message: `is less than the ${totalMs / 1000}s of all RADIUS tries; leave it out` };
  if (manager.refreshEvery) yield { field: 'refreshEvery', message: 'has no use, since RADIUS cannot list users' };
  if (manager.groups.length > 0) yield { field: 'groups', message: 'has no use, since RADIUS gives no groups' };
}
