import 'reflect-metadata';
import { createPublicKey, webcrypto, type KeyObject } from 'node:crypto';
import { isIP } from 'node:net';
import * as x509 from '@peculiar/x509';

const ALGORITHM = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };

export interface Subject {
  readonly commonName: string;
  /** An ECDSA P-256 private key. */
  readonly key: KeyObject;
}

export interface Validity {
  readonly notBefore: Date;
  readonly notAfter: Date;
}

export function signAuthority(authority: Subject, validity: Validity): Promise<string> {
  return sign(authority, authority, validity, [
    new x509.BasicConstraintsExtension(true, 0, true),
    new x509.KeyUsagesExtension(x509.KeyUsageFlags.keyCertSign | x509.KeyUsageFlags.cRLSign, true),
  ]);
}

export function signHolder(
  authority: Subject,
  holder: Subject & { readonly hosts: readonly string[]; readonly isClient: boolean },
  validity: Validity,
): Promise<string> {
  const { serverAuth, clientAuth } = x509.ExtendedKeyUsage;
  return sign(authority, holder, validity, [
    new x509.BasicConstraintsExtension(false, undefined, true),
    new x509.KeyUsagesExtension(x509.KeyUsageFlags.digitalSignature, true),
    new x509.ExtendedKeyUsageExtension(holder.isClient ? [serverAuth, clientAuth] : [serverAuth]),
    new x509.SubjectAlternativeNameExtension(
      holder.hosts.map((value) => ({ type: isIP(value) ? 'ip' : 'dns', value })),
    ),
  ]);
}

async function sign(issuer: Subject, subject: Subject, validity: Validity, more: x509.Extension[]): Promise<string> {
  const publicKeyOf = ({ key }: Subject): x509.PublicKey =>
    new x509.PublicKey(createPublicKey(key).export({ type: 'spki', format: 'pem' }));
  const pkcs8 = issuer.key.export({ type: 'pkcs8', format: 'der' });
  const certificate = await x509.X509CertificateGenerator.create({
    ...validity,
    subject: [{ CN: [subject.commonName] }],
    issuer: [{ CN: [issuer.commonName] }],
    publicKey: publicKeyOf(subject),
    signingKey: await webcrypto.subtle.importKey('pkcs8', pkcs8, ALGORITHM, false, ['sign']),
    signingAlgorithm: ALGORITHM,
    extensions: [
      ...more,
      await x509.SubjectKeyIdentifierExtension.create(publicKeyOf(subject)),
      await x509.AuthorityKeyIdentifierExtension.create(publicKeyOf(issuer)),
    ],
  });
  return `${certificate.toString('pem')}\n`;
}
