export class Clock {
  /** Milliseconds since 1970. */
  now(): number {
    return Date.now();
  }
}
