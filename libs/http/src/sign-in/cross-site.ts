import type { SitePolicy } from '../driver.ts';
import type { Exchange } from '../exchange/exchange.ts';
import { Refusal } from '../refusals.ts';

/**
 * A browser adds a remembered password or a client certificate to a request that any page makes. So another origin
 * may only link here. No CORS header is ever sent, which keeps the rest from browsers that give neither header.
 */
export function refuseCrossSite(exchange: Exchange, policy: SitePolicy): void {
  const isLink = exchange.request.method === 'GET' && exchange.header('sec-fetch-dest') === 'document';
  if (!isLink && isFromElsewhere(exchange, policy)) {
    throw new Refusal('crossSite', 'A page of another origin may not make this request');
  }
}

function isFromElsewhere(exchange: Exchange, { domain }: SitePolicy): boolean {
  const [site, origin] = [exchange.header('sec-fetch-site'), exchange.header('origin')];
  if (site !== undefined) return site !== 'same-origin' && site !== 'none';
  if (origin === undefined) return false;
  // Behind a proxy that ends TLS, the page has it and this connection does not.
  const schemes = exchange.isSecure ? ['https'] : ['https', 'http'];
  const own = [exchange.header('host'), domain].flatMap((host) =>
    host === undefined ? [] : schemes.map((scheme) => URL.parse(`${scheme}://${host}`)?.origin),
  );
  return !own.includes(origin);
}
