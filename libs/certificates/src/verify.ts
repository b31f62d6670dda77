// Path validation for clients' certificates, RFC 5280 section 6.1, without policies and revocation.
import type { X509Certificate } from 'node:crypto';
import { isIssuer, type Chain } from './assemble.ts';
import { keyProblem, timeProblem } from './details.ts';
import { ALTERNATIVE_NAMES, NAME_CONSTRAINTS, permitsNames } from './name-constraints.ts';
import * as x509 from './x509.ts';

const MAX_STEPS = 64;
const ANY_USAGE = '2.5.29.37.0';
/** Key usage, basic constraints, policies and extended key usage. No policy is demanded, so any will do. */
const UNDERSTOOD = new Set(['2.5.29.15', '2.5.29.19', '2.5.29.32', '2.5.29.37', ALTERNATIVE_NAMES, NAME_CONSTRAINTS]);
const STRONG_HASHES = new Set(['SHA-256', 'SHA-384', 'SHA-512']);

/** Why none of the authorities vouches for a client, or undefined if one does. The reason quotes nothing of the client's. */
export function clientProblem(chain: Chain, authorities: readonly X509Certificate[], now: number): string | undefined {
  let problem: string | undefined;
  for (const path of pathsTo(chain, authorities)) {
    try {
      problem = pathProblem(path, now);
    } catch {
      problem = 'a certificate of the chain cannot be read';
    }
    if (problem === undefined) return undefined;
  }
  return problem ?? 'the certificate is not trusted, and no trusted authority has issued it';
}

/** From an authority down, so that no signature is checked with a key that a stranger chose. */
function* pathsTo([own, ...offered]: Chain, authorities: readonly X509Certificate[]): Generator<X509Certificate[]> {
  const open = authorities.map((authority) => ({ last: authority, path: [authority] }));
  for (const [step, { last, path }] of open.entries()) {
    if (step >= authorities.length + MAX_STEPS) return;
    if (isIssuer(last, own)) yield [...path, own];
    const next = offered.filter(
      (each) => each.ca && !path.some(({ raw }) => raw.equals(each.raw)) && isIssuer(last, each),
    );
    open.push(...next.map((each) => ({ last: each, path: [...path, each] })));
  }
}

function pathProblem(path: X509Certificate[], now: number): string | undefined {
  const parsed = path.map(({ raw }) => new x509.X509Certificate(raw));
  for (const [index, certificate] of path.entries()) {
    const [own, ...below] = parsed.slice(index) as [x509.X509Certificate, ...x509.X509Certificate[]];
    const problem =
      timeProblem(certificate, now) ??
      keyProblem(certificate.publicKey) ??
      (index > 0 ? signatureProblem(own) : undefined) ??
      extensionProblem(own) ??
      (below.length > 0 ? issuerProblem(own, below) : holderProblem(own));
    if (problem) return `${below.length > 0 ? "an authority's" : 'the'} certificate ${problem}`;
  }
  return undefined;
}

function signatureProblem({ signatureAlgorithm }: x509.X509Certificate): string | undefined {
  const { name, hash } = signatureAlgorithm as { name: string; hash?: { name: string } };
  return name === 'Ed25519' || STRONG_HASHES.has(hash?.name ?? '') ? undefined : 'is signed with a weak algorithm';
}

function extensionProblem(certificate: x509.X509Certificate): string | undefined {
  if (certificate.extensions.some(({ critical, type }) => critical && !UNDERSTOOD.has(type))) {
    return 'has a critical extension that is not supported';
  }
  const usages = certificate.getExtension(x509.ExtendedKeyUsageExtension)?.usages ?? [ANY_USAGE];
  const isForClients = usages.includes(x509.ExtendedKeyUsage.clientAuth) || usages.includes(ANY_USAGE);
  return isForClients ? undefined : 'is not meant for client authentication';
}

function issuerProblem(issuer: x509.X509Certificate, below: x509.X509Certificate[]): string | undefined {
  const { ca = false, pathLength = Infinity } = issuer.getExtension(x509.BasicConstraintsExtension) ?? {};
  if (!ca) return 'may not issue others';
  const between = below.slice(0, -1).filter((each) => each.subject !== each.issuer);
  if (between.length > pathLength) return 'does not allow so long a chain';
  return [...between, ...below.slice(-1)].every((each) => permitsNames(issuer, each))
    ? undefined
    : 'may not vouch for these names';
}

function holderProblem(certificate: x509.X509Certificate): string | undefined {
  const usages = certificate.getExtension(x509.KeyUsagesExtension)?.usages;
  return usages === undefined || usages & x509.KeyUsageFlags.digitalSignature ? undefined : 'is not meant for signing';
}
