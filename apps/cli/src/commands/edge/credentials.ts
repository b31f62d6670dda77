import { generateKeyPairSync, type X509Certificate } from 'node:crypto';
import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { readCertificateFile, signServer, type Contents, type Holder } from '@quayside/certificates';
import { writePrivateFile } from '@quayside/embedded';
import { messageOf, QuaysideError } from '@quayside/errors';
import { certificateNameOf } from '@quayside/service/ports';
import { Home } from '../../home.ts';
import { readKeyBytes } from '../../inputs/key-file.ts';

const DAY_MS = 86_400_000;

export interface CredentialOptions {
  readonly out: string;
  /** The authority of the services, if it is not the signer. */
  readonly ca?: string;
  readonly signerCert?: string;
  readonly signerKey?: string;
  readonly validFor?: number;
}

/** The certificate is a server's only, so no service takes it from a caller. */
export async function issueEdgeCredentials(options: CredentialOptions): Promise<{ folder: string; expiresAt: string }> {
  const folder = resolve(options.out);
  if (
    existsSync(join(folder, 'gateway.key')) ||
    (existsSync(join(folder, 'ca.crt')) && !existsSync(join(folder, 'edge.crt')))
  ) {
    throw invalid(`${folder} holds other credentials; give the edge a folder of its own`);
  }
  const signer = signerOf(options);
  const trusted = options.signerCert && options.ca ? authoritiesIn(options.ca) : [signer.certificate];
  const now = Date.now();
  const end = Math.min(now + (options.validFor ?? 365 * DAY_MS), signer.certificate.validToDate.getTime());
  if (end <= now) throw invalid('The certificate would have expired already; check --valid-for and the authority');

  const { privateKey, publicKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const server = { commonName: 'edge', host: certificateNameOf('edge'), publicKey };
  const certificate = await signServer(server, signer, { notBefore: new Date(now - DAY_MS), notAfter: new Date(end) });
  try {
    writePrivateFile(join(folder, 'edge.key'), privateKey.export({ type: 'pkcs8', format: 'pem' }).toString());
    writePrivateFile(join(folder, 'edge.crt'), certificate.toString());
    writePrivateFile(join(folder, 'ca.crt'), trusted.join(''));
  } catch (cause) {
    throw invalid(`Cannot write to ${folder}: ${messageOf(cause)}`);
  }
  return { folder, expiresAt: certificate.validToDate.toISOString() };
}

function signerOf({ signerCert, signerKey }: CredentialOptions): Holder {
  if (!signerCert !== !signerKey) throw invalid('--signer-cert and --signer-key go together');
  const home = new Home();
  const [certFile, keyFile] = [signerCert ?? home.path('ca'), signerKey ?? home.path('authorityKey')];
  if (!signerKey && !existsSync(keyFile)) {
    throw invalid(
      `${home.folder} has no authority; run "quayside up" there first, or give --signer-cert and --signer-key`,
    );
  }
  const [key] = read(keyFile).keys;
  if (!key) throw invalid(`${keyFile} holds no private key`);
  const certificate = authoritiesIn(certFile).find((each) => each.checkPrivateKey(key));
  if (!certificate) throw invalid(`The key in ${keyFile} is not that of the authority in ${certFile}`);
  return { certificate, key };
}

function authoritiesIn(path: string): X509Certificate[] {
  const authorities = read(path).certificates.filter(({ ca }) => ca);
  if (authorities.length === 0) throw invalid(`${path} holds no certificate of an authority`);
  return authorities;
}

function read(path: string): Contents {
  const bytes = readKeyBytes(path);
  try {
    return readCertificateFile(bytes);
  } catch (cause) {
    throw invalid(`Cannot use ${path}: ${messageOf(cause)}`);
  }
}

function invalid(message: string): QuaysideError {
  return new QuaysideError('invalid', message);
}
