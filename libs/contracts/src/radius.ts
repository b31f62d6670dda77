import type { Radius } from './gen/quayside/auth/v1/radius_pb.ts';
import { millisecondsOf } from './time.ts';

export interface RadiusPlan {
  readonly servers: readonly { readonly host: string; readonly port: number }[];
  readonly retries: number;
  readonly timeoutMs: number;
  /** What it takes to find that no server answers. */
  readonly totalMs: number;
}

/** The settings, with their defaults filled in. */
export function radiusPlanOf(radius: Radius): RadiusPlan {
  const servers = [radius, ...radius.fallbacks].map(({ host, port = 1812 }) => ({ host, port }));
  const [retries, timeoutMs] = [radius.retries ?? 2, millisecondsOf(radius.timeout, 3000)];
  return { servers, retries, timeoutMs, totalMs: servers.length * (retries + 1) * timeoutMs };
}
