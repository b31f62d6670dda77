import { createSocket } from 'node:dgram';
import { isIPv6 } from 'node:net';
import { messageOf, QuaysideError, systemCode } from '@quayside/errors';
import { decodeAnswer, encodeRequest, type AccessRequest, type Answer } from './packet.ts';

export interface Patience {
  readonly retries: number;
  /** For each try. */
  readonly timeoutMs: number;
}

interface Server {
  /** An IP address, which the caller has checked. */
  readonly address: string;
  readonly port: number;
  readonly secret: string;
}

/** Asks one server. Fails as "unavailable", with the reason "unreachable" if the network said so before the time was up. */
export async function exchange(
  { address, port, secret }: Server,
  request: AccessRequest,
  { retries, timeoutMs }: Patience,
  signal: AbortSignal,
): Promise<Answer> {
  signal.throwIfAborted();
  const packet = encodeRequest(request, secret);
  const { promise, resolve, reject } = Promise.withResolvers<Answer>();
  const abort = (): void => reject(signal.reason);
  const fail = (cause: unknown): void => {
    const message = systemCode(cause) === 'ECONNREFUSED' ? 'Nothing listens on that port' : messageOf(cause);
    reject(new QuaysideError('unavailable', message, { cause, reason: 'unreachable' }));
  };
  let silence = `No answer to ${retries + 1} × ${timeoutMs} ms; a server is also silent if the secret is wrong, or it does not know this client`;
  let timer: NodeJS.Timeout | undefined;

  const socket = createSocket(isIPv6(address) ? 'udp6' : 'udp4');
  // The very same bytes, so that the server sees a repeat and does not take a one-time password as used.
  const send = (left: number): void => {
    socket.send(packet, (error) => error && fail(error));
    timer = setTimeout(
      () => (left > 0 ? send(left - 1) : reject(new QuaysideError('unavailable', silence))),
      timeoutMs,
    );
  };
  socket.on('error', fail).on('connect', () => send(retries));
  socket.on('message', (datagram) => {
    try {
      resolve(decodeAnswer(datagram, packet, secret));
    } catch (error) {
      // Anybody can send a datagram, so a bad one must not end the wait for the true answer.
      silence = messageOf(error);
    }
  });
  signal.addEventListener('abort', abort);
  try {
    socket.connect(port, address);
    return await promise;
  } finally {
    signal.removeEventListener('abort', abort);
    clearTimeout(timer);
    socket.close();
  }
}
