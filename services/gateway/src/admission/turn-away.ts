import type { Duplex } from 'node:stream';
import { TLSSocket } from 'node:tls';
import { tooBusy as ftpTooBusy } from '@quayside/ftp';
import { tooBusy as httpTooBusy } from '@quayside/http';
import { tooBusy as sshTooBusy } from '@quayside/ssh';
import type { ListenerTls } from '../tls/listener-tls.ts';

const LINGER_MS = 3000;

const LAST_WORDS = { sftp: sshTooBusy, ftp: ftpTooBusy, ftps: ftpTooBusy, http: httpTooBusy, https: httpTooBusy };

export type ProtocolName = keyof typeof LAST_WORDS;

/** Tells a client why it is not served, and closes. `tls` is for a port that starts with a handshake. */
export function turnAway(stream: Duplex, protocol: ProtocolName, message: string, tls?: ListenerTls): void {
  const socket = tls
    ? new TLSSocket(stream, { isServer: true, secureContext: tls.socketOptions.secureContext })
    : stream;
  const timer = setTimeout(() => socket.destroy(), LINGER_MS);
  socket.on('error', () => socket.destroy()).once('close', () => clearTimeout(timer));
  // Closing with the client's bytes unread would reset the connection, and the message could be lost.
  const speak = (): unknown => socket.resume().end(LAST_WORDS[protocol](message));
  if (tls) socket.once('secure', speak);
  else speak();
}
