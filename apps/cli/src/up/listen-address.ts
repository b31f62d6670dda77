export function isWildcard(listen: string): boolean {
  return listen === '0.0.0.0' || /^[0:]+$/.test(listen);
}

/** The address by which this machine reaches a port that listens there. Node listens on "::" for IPv4 as well. */
export function localHostOf(listen: string): string {
  return isWildcard(listen) ? '127.0.0.1' : listen;
}
