import type { Duration } from '@bufbuild/protobuf/wkt';

/** A duration setting in milliseconds, or its default when it is not set. */
export function millisecondsOf(duration: Duration | undefined, fallback = 0): number {
  return duration ? Number(duration.seconds) * 1000 + Math.round(duration.nanos / 1e6) : fallback;
}
