import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { temporaryFolder } from '../support/index.ts';

/** A self-signed certificate and its key, in PEM. */
export function makeCertificate(name: string) {
  const folder = temporaryFolder('certificate');
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key -out crt -days 2';
  const details = ['-subj', `/CN=${name}`, '-addext', 'basicConstraints=CA:FALSE'];
  execFileSync('openssl', [...request.split(' '), ...details], { cwd: folder, stdio: 'ignore' });
  return { certificate: readFileSync(join(folder, 'crt')), key: readFileSync(join(folder, 'key')) };
}
