import type { Credentials } from '../driver.ts';
import { base64Of } from '../exchange/values.ts';
import { Refusal } from '../refusals.ts';
import { isUtf8 } from 'node:buffer';

/** A scheme that is not known counts as none, so that the client is told which are. */
export function credentialsOf(authorization = ''): Credentials {
  const [, scheme = '', value = ''] = /^(\S+) +(.+)$/.exec(authorization) ?? [];
  if (scheme.toLowerCase() === 'bearer') return { scheme: 'bearer', token: value };
  if (scheme.toLowerCase() !== 'basic') return { scheme: 'none' };
  const bytes = base64Of(value, 'The Basic credential');
  // RFC 7617, appendix B.2: some clients, Python's requests among them, send Latin-1 whatever the challenge says.
  const pair = bytes.toString(isUtf8(bytes) ? 'utf8' : 'latin1');
  const colon = pair.indexOf(':');
  if (colon === -1) throw new Refusal('invalid', 'The Basic credential has no colon between login and password');
  return { scheme: 'basic', login: pair.slice(0, colon), password: pair.slice(colon + 1) };
}

export function signInRefusal({ scheme }: Credentials): Refusal {
  if (scheme === 'none') return new Refusal('unauthenticated', 'Sign in with Basic authentication or a bearer token');
  if (scheme === 'basic') return new Refusal('unauthenticated', 'The sign-in was refused');
  // A Basic challenge would make a browser put its own dialog over a page whose token has run out.
  const headers = { 'WWW-Authenticate': 'Bearer realm="Quayside", error="invalid_token"' };
  return new Refusal('unauthenticated', 'The token is wrong, has expired or was revoked', { headers });
}
