import { createPublicKey, webcrypto, X509Certificate, type KeyObject } from 'node:crypto';
import { curveBitsOf, keyProblem, type Subject } from './details.ts';
import { alternativeNameOf, hostOf, nameOf } from './names.ts';
import { blocksOf } from './pem.ts';
import { damaged, refusal } from './refusal.ts';
import * as x509 from './x509.ts';

export interface Validity {
  readonly notBefore: Date;
  readonly notAfter: Date;
}

export interface Holder {
  readonly certificate: X509Certificate;
  readonly key: KeyObject;
}

export interface Profile {
  readonly subject: Subject;
  readonly alternativeNames: readonly string[];
  readonly isAuthority?: boolean;
}

interface Party {
  readonly name: x509.Name;
  readonly key: KeyObject;
}

const ALTERNATIVE_NAMES = '2.5.29.17';

export function selfSign(key: KeyObject, profile: Profile, validity: Validity): Promise<X509Certificate> {
  const self = { name: nameOf(profile.subject), key };
  const given = profile.alternativeNames.map(alternativeNameOf);
  const names = given.length > 0 || profile.isAuthority ? namesExtension(given) : namesFrom(self.name);
  const publicKey = createPublicKey(key);
  // Older OpenSSL does not take a certificate as its own issuer if it has a key usage without keyCertSign.
  const uses = profile.isAuthority ? authorityUses() : holderUses();
  return sign(self, { name: self.name, key: publicKey }, validity, [...uses, ...names]);
}

/** A CSR in PEM that asks for the certificate's subject and alternative names. */
export async function signingRequestFor({ certificate, key }: Holder): Promise<string> {
  const parsed = new x509.X509Certificate(certificate.raw);
  const algorithm = algorithmOf(key);
  const spki = createPublicKey(key).export({ type: 'spki', format: 'der' });
  const publicKey = await webcrypto.subtle.importKey('spki', spki, algorithm, true, ['verify']);
  const request = await x509.Pkcs10CertificateRequestGenerator.create({
    name: parsed.subjectName,
    extensions: parsed.getExtensions(ALTERNATIVE_NAMES),
    keys: { publicKey, privateKey: await signingKeyOf(key) },
    signingAlgorithm: algorithm,
  });
  return `${request.toString('pem')}\n`;
}

/** Whatever else the request asks for, it gets a certificate for servers and clients that cannot issue others. */
export async function signRequest(file: Uint8Array, issuer: Holder, validity: Validity): Promise<X509Certificate> {
  const { names, ...subject } = await readRequest(file).catch((cause: unknown) => Promise.reject(damaged(cause)));
  return issue(issuer, subject, validity, [...holderUses(), ...names]);
}

/** A certificate that proves a server to its clients, and no client to a server. */
export function signServer(
  { commonName, host, publicKey }: { commonName: string; host: string; publicKey: KeyObject },
  issuer: Holder,
  validity: Validity,
): Promise<X509Certificate> {
  return issue(issuer, { name: nameOf({ commonName }), key: publicKey }, validity, [
    ...holderUses([x509.ExtendedKeyUsage.serverAuth]),
    ...namesExtension([alternativeNameOf(host)]),
  ]);
}

function issue(issuer: Holder, subject: Party, validity: Validity, more: x509.Extension[]): Promise<X509Certificate> {
  const parsed = new x509.X509Certificate(issuer.certificate.raw);
  const keyId = parsed.getExtension(x509.SubjectKeyIdentifierExtension)?.keyId;
  return sign({ name: parsed.subjectName, key: issuer.key }, subject, validity, [
    ...more,
    keyUsageOf(subject.key),
    ...(keyId ? [new x509.AuthorityKeyIdentifierExtension(keyId)] : []),
  ]);
}

async function readRequest(file: Uint8Array): Promise<Party & { names: x509.Extension[] }> {
  const [block, ...others] = blocksOf(file).filter(({ label }) => label === '' || label.endsWith('REQUEST'));
  if (!block) throw refusal('the file holds no signing request (CSR)');
  if (others.length > 0) throw refusal('the file holds several signing requests; give one at a time');
  const request = new x509.Pkcs10CertificateRequest(block.der);
  const key = createPublicKey({ key: Buffer.from(request.publicKey.rawData), format: 'der', type: 'spki' });
  const problem = keyProblem(key);
  if (problem) throw refusal(`the request ${problem}`);
  if (!(await request.verify())) throw refusal("the request's signature is wrong: it was changed after it was made");
  if (request.subject === '') throw refusal('the request has no subject');
  const names = request.getExtension(ALTERNATIVE_NAMES);
  return { name: request.subjectName, key, names: names ? [names] : namesFrom(request.subjectName) };
}

/** Clients no longer take a host's name from the common name. */
function namesFrom(name: x509.Name): x509.Extension[] {
  return namesExtension(name.getField('CN').flatMap((text) => hostOf(text) ?? []));
}

function namesExtension(names: x509.JsonGeneralName[]): x509.Extension[] {
  const distinct = new Map(names.map((name) => [name.value, name]));
  return names.length > 0 ? [new x509.SubjectAlternativeNameExtension([...distinct.values()])] : [];
}

function authorityUses(): x509.Extension[] {
  const { digitalSignature, keyCertSign, cRLSign } = x509.KeyUsageFlags;
  return [
    new x509.BasicConstraintsExtension(true, undefined, true),
    new x509.KeyUsagesExtension(digitalSignature | keyCertSign | cRLSign, true),
  ];
}

function holderUses(uses = [x509.ExtendedKeyUsage.serverAuth, x509.ExtendedKeyUsage.clientAuth]): x509.Extension[] {
  return [new x509.BasicConstraintsExtension(false, undefined, true), new x509.ExtendedKeyUsageExtension(uses)];
}

function keyUsageOf({ asymmetricKeyType }: KeyObject): x509.Extension {
  const { digitalSignature, keyEncipherment } = x509.KeyUsageFlags;
  return new x509.KeyUsagesExtension(digitalSignature | (asymmetricKeyType === 'rsa' ? keyEncipherment : 0), true);
}

async function sign(
  issuer: Party,
  subject: Party,
  validity: Validity,
  more: x509.Extension[],
): Promise<X509Certificate> {
  const publicKey = new x509.PublicKey(subject.key.export({ type: 'spki', format: 'der' }));
  const certificate = await x509.X509CertificateGenerator.create({
    ...validity,
    subject: subject.name,
    issuer: issuer.name,
    publicKey,
    signingKey: await signingKeyOf(issuer.key),
    signingAlgorithm: algorithmOf(issuer.key),
    extensions: [...more, await x509.SubjectKeyIdentifierExtension.create(publicKey)],
  });
  return new X509Certificate(Buffer.from(certificate.rawData));
}

function signingKeyOf(key: KeyObject): Promise<webcrypto.CryptoKey> {
  return webcrypto.subtle.importKey('pkcs8', key.export({ type: 'pkcs8', format: 'der' }), algorithmOf(key), false, [
    'sign',
  ]);
}

function algorithmOf(key: KeyObject): { name: string; hash?: string; namedCurve?: string } {
  const bits = curveBitsOf(key);
  if (bits) return { name: 'ECDSA', namedCurve: `P-${bits}`, hash: `SHA-${Math.min(bits, 512)}` };
  return key.asymmetricKeyType === 'rsa' ? { name: 'RSASSA-PKCS1-v1_5', hash: 'SHA-256' } : { name: 'Ed25519' };
}
