import type { IncomingMessage } from 'node:http';
import { QuaysideError } from '@quayside/errors';
import { cookiesOf, isCrossSite } from '@quayside/http';
import type { Caller } from '../api/gatekeeper.service.ts';

const SESSION = cookiesOf('').token;

/** With no Authorization header, the cookie of a single sign-on stands for one. */
export function callerOf(request: IncomingMessage): Caller {
  const { authorization, cookie } = request.headers;
  const session = authorization === undefined ? SESSION.in(cookie) : undefined;
  if (session !== undefined) refuseCrossSite(request);
  const code = request.headers['quayside-code']?.toString();
  return { authorization: session ? `Bearer ${session}` : authorization, code, connection: connectionOf(request) };
}

export function connectionOf({ headers, socket }: IncomingMessage): Caller['connection'] {
  const { remoteAddress, remotePort, localAddress, localPort } = socket;
  return { protocol: 'rest', remoteAddress, remotePort, localAddress, localPort, client: headers['user-agent'] };
}

export function refuseCrossSite(request: IncomingMessage): void {
  if (isCrossSite({ request, isSecure: true }))
    throw new QuaysideError('denied', 'A page of another origin may not make this request');
}
