import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { FromEdgeSchema, ToEdgeSchema, type FromEdge } from '@quayside/contracts/edge/v1/link';
import type { Address } from '@quayside/rpc';
import { EDGE_NAME, TCP_OPTIONS, TOKEN_BYTES, TUNNEL_MARK } from './protocol.ts';
import { Wire } from './wire.ts';

const DIAL_PATIENCE_MS = 10_000;
const MAX_MESSAGE_BYTES = 256 * 1024;

/** A service's own certificate and key, and the authority that signs edges. */
export interface Credentials {
  readonly ca: Buffer;
  readonly cert: Buffer;
  readonly key: Buffer;
}

export type InsideWire = Wire<typeof FromEdgeSchema, typeof ToEdgeSchema>;

/** Nothing is sent before the edge has shown its certificate. */
export async function dialLink(
  { host, port }: Address,
  credentials: Credentials,
  onMessage: (message: FromEdge) => void,
  signal?: AbortSignal,
): Promise<InsideWire> {
  const socket = connectTls({ host, port, ...credentials, servername: EDGE_NAME, minVersion: 'TLSv1.3' });
  await opening(socket.setNoDelay(), 'secureConnect', signal);
  return new Wire(socket, { reads: FromEdgeSchema, writes: ToEdgeSchema, maxBytes: MAX_MESSAGE_BYTES, onMessage });
}

/** Nothing has been read from the socket, and an error only closes it. */
export async function dialTunnel({ host, port }: Address, token: Uint8Array, signal?: AbortSignal): Promise<Socket> {
  if (token.length !== TOKEN_BYTES) throw new Error('the edge sent a token of the wrong length');
  const socket = connect({ host, port, ...TCP_OPTIONS }).pause();
  await opening(socket, 'connect', signal);
  socket.write(Buffer.from([TUNNEL_MARK, ...token]));
  return socket;
}

/** Makes a tunnel like a socket that has just been accepted: it notices its end, and flows once it has a listener. */
export function startReading(tunnel: Socket): Socket {
  Object.assign(tunnel, { readableFlowing: null }).read(0);
  return tunnel;
}

async function opening(socket: Socket, event: string, signal?: AbortSignal): Promise<void> {
  socket.on('error', () => undefined);
  const timer = setTimeout(() => socket.destroy(new Error('there was no answer')), DIAL_PATIENCE_MS);
  try {
    await once(socket, event, { signal });
  } catch (error) {
    socket.destroy();
    throw error;
  } finally {
    clearTimeout(timer);
  }
}
