import type { TLSSocket } from 'node:tls';

/** A socket that no `tls.Server` has made reports a fault after its handshake only as "_tlsError". */
export function onTlsError(socket: TLSSocket, listener: (error: Error) => void): void {
  socket.on('error', listener).on('_tlsError', listener);
}

export function handshakeOf(socket: TLSSocket, signal?: AbortSignal): Promise<void> {
  const { promise, resolve, reject } = Promise.withResolvers<void>();
  const cut = (): void => reject(new Error('the connection ended'));
  socket.once('secure', resolve).once('end', cut).once('close', cut);
  onTlsError(socket, (error) => reject('reason' in error ? new Error(String(error.reason)) : error));
  if (signal?.aborted) cut();
  signal?.addEventListener('abort', cut);
  return promise.finally(() => signal?.removeEventListener('abort', cut));
}
