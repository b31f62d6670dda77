import type { HttpHost, SitePolicy } from './driver.ts';
import type { Exchange } from './exchange/exchange.ts';
import { localPart, parseTarget } from './exchange/target.ts';
import { Refusal } from './refusals.ts';
import { ROUTES } from './route-table.ts';
import type { Call, Route } from './route.ts';
import { credentialsOf, signInRefusal } from './sign-in/authorization.ts';
import { answerOf } from './sign-in/challenge.ts';
import { refuseCrossSite } from './sign-in/cross-site.ts';
import { cookiesOf } from './single-sign-on/cookies.ts';
import { serveSignOn } from './single-sign-on/route.ts';

/** No response is a page of this origin, is kept by a cache, or can be embedded by another site. */
const SAFE_HEADERS = new Map([
  ['Cache-Control', 'no-store'],
  ['Content-Security-Policy', "sandbox; default-src 'none'; frame-ancestors 'none'"],
  ['Cross-Origin-Resource-Policy', 'same-origin'],
  ['X-Content-Type-Options', 'nosniff'],
]);
const HSTS = 'max-age=31536000';

/** Answers one request, or throws what it is to be refused with. */
export async function dispatch(exchange: Exchange, host: HttpHost): Promise<void> {
  const policy = host.policy();
  exchange.response.setHeaders(SAFE_HEADERS);
  // RFC 6797, section 7.2: never without TLS.
  if (policy.hsts && exchange.isSecure) exchange.response.setHeader('Strict-Transport-Security', HSTS);
  checkMessage(exchange);
  if (policy.redirectPort !== undefined && !exchange.isSecure) return redirect(exchange, policy);

  const whole = parseTarget(exchange.request.url ?? '');
  if (await serveSignOn(exchange, whole, policy, host)) return;
  const [name = '', ...names] = whole.names;
  const route = ROUTES.find(
    (each) => each.name === name && names.length >= each.depth[0] && names.length <= each.depth[1],
  );
  if (!route) throw new Refusal('notFound', 'There is nothing at this address; files are under /files/');
  if (route.isWebService && !policy.webServices) throw new Refusal('denied', "This site's web services are off");
  return follow(route, { exchange, policy, accounts: host.accounts, target: { ...whole, names } }, host);
}

async function follow(route: Route, call: Call, host: HttpHost): Promise<void> {
  const { exchange } = call;
  exchange.response.setHeaders(new Map(Object.entries(route.headers ?? {})));
  const { method: sent = '' } = exchange.request;
  const method = (route.takesOverride && sent === 'POST' && exchange.header('x-http-method-override')) || sent;
  const handler = Object.hasOwn(route.methods, method) ? route.methods[method] : undefined;
  if (!handler) {
    const headers = { Allow: [...new Set([...Object.keys(route.methods), 'OPTIONS'])].join(', ') };
    if (method === 'OPTIONS') return exchange.reply(204, headers);
    throw new Refusal('methodNotAllowed', `This address takes ${headers.Allow}`, { headers });
  }
  if (handler.access === 'anyone') return handler.handle(call);

  refuseCrossSite(exchange, call.policy);
  const [authorization, { signOn }] = [exchange.header('authorization'), call.policy];
  const cookie = signOn && exchange.isSecure && authorization === undefined ? cookiesOf(signOn.site).token : undefined;
  const token = cookie?.in(exchange.header('cookie'));
  const credentials = credentialsOf(token === undefined ? authorization : `Bearer ${token}`);
  const user = await host.signIn(credentials, exchange.client, answerOf(exchange));
  // Else each further request of the browser would count as a failed sign-in.
  if (!user && cookie && token !== undefined) exchange.response.setHeader('Set-Cookie', cookie.cleared);
  if (!user) throw signInRefusal(credentials);
  return handler.handle({ ...call, user, credentials });
}

function checkMessage(exchange: Exchange): void {
  if (exchange.request.httpVersion === '1.1' && exchange.header('host') === undefined) {
    throw new Refusal('invalid', 'The Host header is missing');
  }
  if ((exchange.header('expect') ?? '100-continue').toLowerCase() !== '100-continue') {
    throw new Refusal('expectationFailed', 'The only expectation that is known is 100-continue');
  }
  if ((exchange.header('transfer-encoding') ?? 'chunked').toLowerCase() !== 'chunked') {
    throw new Refusal('unsupported', 'The only transfer coding that is known is chunked');
  }
}

/** With 308 a client repeats the method and the body. */
function redirect(exchange: Exchange, { domain, redirectPort }: SitePolicy): Promise<void> {
  const asked = /^([\w.-]+|\[[\da-f:.]+\])(?::\d*)?$/i.exec(exchange.header('host') ?? '')?.[1];
  const name = domain ?? asked;
  if (name === undefined) throw new Refusal('invalid', 'The Host header does not hold a host name');
  const authority = (/:\d+$/.test(name) ? name : `${name}:${redirectPort}`).replace(/:443$/, '');
  const local = localPart(exchange.request.url ?? '');
  const path = local.replace(/[^!-~]/g, (byte) => `%${Buffer.from(byte, 'latin1').toString('hex')}`);
  return exchange.reply(308, { Location: `https://${authority}${path.startsWith('/') ? path : '/'}` });
}
