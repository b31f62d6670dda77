import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { TLSSocket, type TLSSocketOptions } from 'node:tls';

/** Starts the server's side of TLS. The socket emits "secure" when that is done. */
export function secured(stream: Duplex, options: TLSSocketOptions): TLSSocket {
  // With ALPN, a client that meant another protocol behind the same certificate is turned away.
  const socket = new TLSSocket(stream as Socket, {
    ...options,
    isServer: true,
    ALPNProtocols: ['http/1.1', 'http/1.0'],
  });
  // A socket that no tls.Server made tells of a bad record, or of a renegotiation, only by this event.
  socket.on('_tlsError', () => socket.destroy());
  // A second handshake could bring another certificate than the one that was admitted.
  socket.once('secure', () => socket.disableRenegotiation());
  return socket;
}
