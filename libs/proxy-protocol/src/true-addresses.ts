import type { Socket } from 'node:net';
import { QuaysideError } from '@quayside/errors';
import type { AddressList } from './address-list.ts';
import { normalAddress, parseHeader, type Addresses, type Header } from './header.ts';

const HEADER_PATIENCE_MS = 10_000;

/**
 * Where a new connection comes from. One from a listed proxy must start with a header, and nobody else's is read.
 * Gives nothing if the peer leaves without a word. The bytes that follow a header stay in the socket.
 */
export async function trueAddressesOf(socket: Socket, proxies?: AddressList): Promise<Addresses | undefined> {
  const own = {
    remoteAddress: normalAddress(socket.remoteAddress ?? ''),
    remotePort: socket.remotePort ?? 0,
    localAddress: normalAddress(socket.localAddress ?? ''),
    localPort: socket.localPort ?? 0,
  };
  if (!proxies?.has(own.remoteAddress)) return own;
  const header = await readHeader(socket);
  return header && (header.addresses ?? own);
}

function readHeader(socket: Socket): Promise<Header | undefined> {
  const { promise, resolve, reject } = Promise.withResolvers<Header | undefined>();
  let bytes = Buffer.alloc(0);
  const leave = (): void => settle(() => resolve(undefined));
  const late = new QuaysideError('invalid', 'A PROXY header was expected, but none came in time');
  const timer = setTimeout(() => settle(() => reject(late)), HEADER_PATIENCE_MS);

  function settle(outcome: () => void): void {
    clearTimeout(timer);
    socket.off('readable', take).off('end', leave).off('close', leave);
    outcome();
  }

  function take(): void {
    const chunk = socket.read() as Buffer | null;
    if (chunk === null) return;
    bytes = Buffer.concat([bytes, chunk]);
    try {
      const header = parseHeader(bytes);
      if (!header) return;
      settle(() => resolve(header));
      if (bytes.length > header.length) socket.unshift(bytes.subarray(header.length));
    } catch (error) {
      settle(() => reject(error));
    }
  }

  socket.on('readable', take).on('end', leave).on('close', leave);
  // A stream takes a tick to notice that its "readable" listener is gone.
  return promise.then((header) => new Promise((done) => setImmediate(done, header)));
}
