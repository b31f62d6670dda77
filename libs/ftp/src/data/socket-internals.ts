// What Node does not tell or offer through its API. The tests of how uploads end hold each of these to account.
import { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { TLSSocket } from 'node:tls';
import { getSystemErrorName } from 'node:util';
import { handleOf, hasPeer, readInto, type Handle } from '@quayside/sockets';

/** `unannounced` is an end of TLS with no close_notify. */
export type End = 'clean' | 'unannounced' | 'reset';

/** Every socket reads into this, since each read is dealt with before the next. */
const scratch = Buffer.allocUnsafeSlow(256 * 1024);

/** Whether TCP itself carries the stream's end. */
export function isTcp(stream: Duplex): stream is Socket {
  return stream instanceof Socket && !(stream instanceof TLSSocket);
}

/**
 * Tells how the peer ended its side. `stream` is `raw` itself, or TLS over it. Node reports a close_notify, a bare FIN
 * and a reset that follows closely on data all as "end", so this looks at the socket at the very moment of the report.
 */
export function trackEnd(raw: Duplex, stream: Duplex): () => End {
  const push = stream.push.bind(stream);
  let end: End | undefined;
  stream.push = (chunk: unknown, encoding) => {
    if (chunk === null) end ??= endOf(raw, stream);
    return push(chunk, encoding);
  };
  return () => end ?? endOf(raw, stream);
}

function endOf(raw: Duplex, stream: Duplex): End {
  const tcp = isTcp(raw) && handleOf(raw);
  if (!tcp) return stream !== raw && raw.readableEnded ? 'unannounced' : 'clean';
  if (stream !== raw && isEndOfTlsAlone(tcp)) return 'clean';
  if (!stream.writableEnded && !hasPeer(raw)) return 'reset';
  return stream === raw ? 'clean' : 'unannounced';
}

/** libuv stops reading before it reports the end of TCP. If it still reads, or was paused, the end came from TLS. */
function isEndOfTlsAlone(tcp: Handle): boolean {
  if (!tcp.reading) return true;
  const status = tcp.readStart();
  return status < 0 && getSystemErrorName(status) === 'EALREADY';
}

/** Hands over each read in a buffer that is then reused, which spares an allocation for every TLS record. */
export function onBytes(stream: Duplex, listener: (bytes: Buffer) => void): void {
  while (stream.readableLength > 0) listener(stream.read() as Buffer);
  readInto(stream, () => scratch, listener);
  stream.on('data', listener).resume();
}
