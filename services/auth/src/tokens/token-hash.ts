import { createHash } from 'node:crypto';

/** A token is random and long, so a slow hash would add nothing. */
export function hashOfToken(bearer: string): Buffer {
  return createHash('sha256').update(bearer).digest();
}
