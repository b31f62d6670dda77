import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import type { Server } from 'node:net';
import { systemCode } from '@quayside/errors';

export interface PortRange {
  readonly min: number;
  readonly max: number;
}

/**
 * False if every port is taken. With no range, any port will do. It starts at a random one, so that the next cannot be
 * guessed (RFC 2577 section 8).
 */
export async function listenInRange(server: Server, host: string, range?: PortRange): Promise<boolean> {
  const { min, max } = range ?? { min: 0, max: 0 };
  // A connection that could not be accepted is one that never came.
  server.on('error', () => undefined);
  const count = Math.max(0, Math.min(max, 65_535) - min + 1);
  const first = randomInt(count || 1);
  for (let tried = 0; tried < count; tried++) {
    try {
      await once(server.listen(min + ((first + tried) % count), host), 'listening');
      return true;
    } catch (error) {
      if (systemCode(error) !== 'EADDRINUSE') throw error;
    }
  }
  return false;
}
