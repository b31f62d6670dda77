import type { Socket } from 'node:net';
import { hasCode } from '@quayside/errors';
import { connectGuarded } from '@quayside/outbound-addresses';
import { RemoteError, type Dialler } from './remote.ts';

const direct: Dialler = (host, port) => connectGuarded({ host, port, noDelay: true });

/** The socket may still be connecting. */
export async function connectTo(host: string, port: number, dial = direct, signal?: AbortSignal): Promise<Socket> {
  try {
    return await dial(host, port, signal);
  } catch (cause) {
    if (signal?.aborted) throw new RemoteError('cancelled', 'The transfer was cancelled');
    if (!hasCode(cause, 'denied', 'invalid', 'unavailable')) throw cause;
    throw new RemoteError(cause.code, cause.message, { cause, permanent: cause.code !== 'unavailable' });
  }
}
