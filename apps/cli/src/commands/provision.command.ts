import { existsSync } from 'node:fs';
import { isIP } from 'node:net';
import { join } from 'node:path';
import { SERVICE_NAMES } from '@quayside/contracts';
import {
  Authority,
  ensureMasterKey,
  ensurePrivateFile,
  randomPassword,
  randomToken,
  type CertificateRequest,
} from '@quayside/embedded';
import { QuaysideError } from '@quayside/errors';
import { certificateNameOf } from '@quayside/service/ports';
import { InvalidArgumentError, type Command } from 'commander';
import { collect } from '../inputs/options.ts';

export function define(command: Command): void {
  command
    .description(
      'Make what "quayside serve" needs, in a folder for each service: certificates, the master key and the first ' +
        'administrator. Run again, it keeps them, and renews certificates that end within 60 days.',
    )
    .argument('<folder>')
    .option('--host <name>', "a name or address for the admin API's certificate; may be repeated", collectHost)
    .action(async (folder: string, { host = [] }: { host?: string[] }) => {
      ensureSecrets(folder);
      const isNew = await ensureCertificates(folder, host);
      console.log(`${isNew ? 'Made certificates in' : 'Nothing was due in'} ${folder}.`);
    });
}

function collectHost(host: string, earlier?: string[]): string[] {
  if (isIP(host) || /^[a-z\d][a-z\d.-]*$/i.test(host)) return collect(host, earlier);
  throw new InvalidArgumentError('Expected a DNS name or an IP address, without a port.');
}

function ensureSecrets(folder: string): void {
  const masterKey = join(folder, 'keys/master.key');
  const login = join(folder, 'administrator/login');
  // The key is made first, so a folder that has an administrator has had a key.
  if (existsSync(login) && !existsSync(masterKey)) {
    throw new QuaysideError(
      'invalid',
      `${masterKey} is gone, and a new one could not read what is stored. Restore it.`,
    );
  }
  ensureMasterKey(masterKey);
  ensurePrivateFile(login, () => 'admin');
  ensurePrivateFile(join(folder, 'administrator/password'), randomPassword);
  ensurePrivateFile(join(folder, 'administrator/token'), randomToken);
}

async function ensureCertificates(folder: string, hosts: string[]): Promise<boolean> {
  const wanted: Record<string, CertificateRequest[]> = { administrator: [] };
  for (const name of [...SERVICE_NAMES, 'edge' as const]) {
    wanted[name] = [{ name, commonName: name, hosts: [certificateNameOf(name)], isClient: name !== 'edge' }];
  }
  const apiHosts = [...new Set(['localhost', '127.0.0.1', '::1', ...hosts])];
  wanted.admin?.push({ name: 'api', commonName: 'Quayside admin API', hosts: apiHosts, isClient: false });

  let isNew = false;
  for (const [name, requests] of Object.entries(wanted)) {
    if (await new Authority(join(folder, name), join(folder, 'authority/ca.key')).ensure(requests)) isNew = true;
  }
  return isNew;
}
