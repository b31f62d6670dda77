import { createHash } from 'node:crypto';
import type { TLSSocket } from 'node:tls';

const MAX_CHAIN = 8;
const MAX_KEPT = 10_000;

/** Clients' certificate chains. A resumed TLS session brings only the client's own certificate, so the rest is kept. */
export class ClientChains {
  /** The one that was longest unused comes first. */
  private readonly kept = new Map<string, Buffer[]>();

  of(socket: TLSSocket): Buffer[] {
    const chain = chainOf(socket);
    const [own] = chain;
    return (own && socket.isSessionReused() && this.kept.get(keyOf(own))) || chain;
  }

  /** Only for a chain that was found trusted, so that strangers cannot push others out. */
  keep(chain: Buffer[]): void {
    const [own, issuer] = chain;
    if (!own || !issuer) return;
    const key = keyOf(own);
    this.kept.delete(key);
    this.kept.set(key, chain);
    if (this.kept.size > MAX_KEPT) this.kept.delete(this.kept.keys().next().value ?? '');
  }
}

function keyOf(certificate: Buffer): string {
  return createHash('sha256').update(certificate).digest('base64');
}

/** A self-signed certificate is its own issuer, and a client with none gives an empty object. */
function chainOf(socket: TLSSocket): Buffer[] {
  const chain: Buffer[] = [];
  let certificate = socket.getPeerCertificate(true);
  while (certificate?.raw && chain.length < MAX_CHAIN && !chain.includes(certificate.raw)) {
    chain.push(certificate.raw);
    certificate = certificate.issuerCertificate;
  }
  return chain;
}
