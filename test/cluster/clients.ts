import { run, sftp, type Outcome } from '../support/index.ts';
import type { Instance } from '../support/instance.ts';
import { PASSWORD } from './cluster.ts';

export const PROTOCOLS = ['sftp', 'ftps', 'https'] as const;

export interface Transfer {
  readonly protocol: (typeof PROTOCOLS)[number];
  readonly direction: 'put' | 'get';
  readonly local: string;
  readonly remote: string;
  /** Default: no limit. */
  readonly kibPerSecond?: number;
}

const TIME_LIMIT_MS = 90_000;

/** One try by OpenSSH's sftp or by curl, as the user "branch". */
export function transfer({ ports, knownHosts }: Instance, what: Transfer): Promise<Outcome> {
  const { protocol, direction, local, remote, kibPerSecond } = what;
  const options = { timeout: TIME_LIMIT_MS };
  if (protocol === 'sftp') {
    const login = { port: ports.sftp, user: 'branch', password: PASSWORD, knownHosts };
    const flags = kibPerSecond ? ['-l', String(kibPerSecond * 8)] : [];
    return sftp(login, direction === 'put' ? `put ${local} ${remote}` : `get ${remote} ${local}`, {
      ...options,
      flags,
    });
  }
  const home = protocol === 'ftps' ? `ftp://127.0.0.1:${ports.ftp}/` : `https://127.0.0.1:${ports.https}/files/`;
  const limit = kibPerSecond ? ['--limit-rate', `${kibPerSecond}k`] : [];
  const common = ['-qsSk', '--fail', '--ssl-reqd', '--noproxy', '*', '-u', `branch:${PASSWORD}`];
  return run('curl', [...common, ...limit, direction === 'put' ? '-T' : '-o', local, home + remote], options);
}
