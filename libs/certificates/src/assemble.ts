import type { KeyObject, X509Certificate } from 'node:crypto';
import { detailsOf, keyProblem, labelOf, timeProblem } from './details.ts';
import type { Contents } from './read.ts';
import { damaged, refusal } from './refusal.ts';

export type Chain = [own: X509Certificate, ...issuers: X509Certificate[]];

const MAX_CHAIN = 10;

/** Finds the key's certificate among those given, and puts its issuers after it. Others are left out. */
export function chainFor(key: KeyObject, certificates: readonly X509Certificate[], now: number): Chain | undefined {
  const rank = (each: X509Certificate): number => (timeProblem(each, now) ? 0 : each.validToDate.getTime());
  const candidates = certificates.toSorted((a, b) => rank(b) - rank(a));
  const own = candidates.find((each) => each.checkPrivateKey(key));
  if (!own) return undefined;
  const chain: Chain = [own];
  for (let last = own; !isIssuer(last, last) && chain.length < MAX_CHAIN;) {
    const issuer = candidates.find((each) => !chain.some(({ raw }) => raw.equals(each.raw)) && isIssuer(each, last));
    if (!issuer) break;
    chain.push((last = issuer));
  }
  return chain;
}

/** The one certificate that a file is about: its only one, or a holder's own that comes with its chain. */
export function soleCertificate({ certificates, keys }: Contents): X509Certificate {
  if (keys.length > 0) throw refusal('the file holds a private key; keep that secret, and give only the certificate');
  const distinct = [...new Map(certificates.map((each) => [each.fingerprint256, each])).values()];
  const [sole, ...others] = distinct.length > 1 ? distinct.filter(({ ca }) => !ca) : distinct;
  const issuesAnother = (issuer: X509Certificate): boolean =>
    distinct.some((each) => each !== issuer && each.checkIssued(issuer));
  if (sole && others.length === 0 && distinct.every((each) => each === sole || issuesAnother(each))) return sole;
  const some = distinct.slice(0, 3).map(labelOf).join('; ');
  throw refusal(`the file holds ${distinct.length} certificates (${some}); give each under a name of its own`);
}

/** Refuses a certificate that is out of date, weak or unreadable. */
export function requireUsable(certificate: X509Certificate, now: number): void {
  try {
    const problem = timeProblem(certificate, now) ?? keyProblem(certificate.publicKey);
    if (problem) throw refusal(`the certificate ${labelOf(certificate)} ${problem}`);
    detailsOf(certificate);
  } catch (cause) {
    throw damaged(cause);
  }
}

export function isIssuer(issuer: X509Certificate, certificate: X509Certificate): boolean {
  return certificate.checkIssued(issuer) && certificate.verify(issuer.publicKey);
}
