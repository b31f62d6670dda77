import type { SitePolicy } from '../driver.ts';
import type { Exchange } from '../exchange/exchange.ts';
import { Refusal } from '../refusals.ts';

type Head = Pick<Exchange, 'request' | 'isSecure'>;

export function refuseCrossSite(exchange: Exchange, { domain }: SitePolicy): void {
  if (isCrossSite(exchange, domain)) {
    throw new Refusal('crossSite', 'A page of another origin may not make this request');
  }
}

/**
 * A browser adds a remembered password, a cookie or a client certificate to a request that any page makes. So another
 * origin may only link here. No CORS header is ever sent, which keeps the rest from browsers that give neither header.
 */
export function isCrossSite({ request: { method, headers }, isSecure }: Head, domain?: string): boolean {
  if (method === 'GET' && headers['sec-fetch-dest'] === 'document') return false;
  const { 'sec-fetch-site': site, origin } = headers;
  if (site !== undefined) return site !== 'same-origin' && site !== 'none';
  if (origin === undefined) return false;
  // Behind a proxy that ends TLS, the page has it and this connection does not.
  const schemes = isSecure ? ['https'] : ['https', 'http'];
  const own = [headers.host, domain].flatMap((host) =>
    host === undefined ? [] : schemes.map((scheme) => URL.parse(`${scheme}://${host}`)?.origin),
  );
  return !own.includes(origin);
}
