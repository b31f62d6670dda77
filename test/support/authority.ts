import { execFileSync } from 'node:child_process';
import { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { temporaryFolder } from './temporary-folder.ts';

export interface Issued {
  readonly certificateFile: string;
  readonly keyFile: string;
  readonly pem: string;
  readonly der: Buffer;
}

export interface Authority extends Issued {
  /** The alternative names are as OpenSSL takes them, such as "IP:127.0.0.1". */
  issue(alternativeNames: string): Issued;
}

/** A private certificate authority, by OpenSSL. */
export function makeAuthority(name: string): Authority {
  const own = certify(name, []);
  const signing = ['-CA', own.certificateFile, '-CAkey', own.keyFile, '-addext', 'basicConstraints=CA:FALSE'];
  return { ...own, issue: (names) => certify('Holder', [...signing, '-addext', `subjectAltName=${names}`]) };
}

function certify(name: string, more: string[]): Issued {
  const folder = temporaryFolder('certificate');
  const [certificateFile, keyFile] = [join(folder, 'certificate.pem'), join(folder, 'key.pem')];
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes'.split(' ');
  const files = ['-out', certificateFile, '-keyout', keyFile];
  execFileSync('openssl', [...request, '-subj', `/CN=${name}`, ...files, ...more], { stdio: 'pipe' });
  const pem = readFileSync(certificateFile, 'utf8');
  return { certificateFile, keyFile, pem, der: new X509Certificate(pem).raw };
}
