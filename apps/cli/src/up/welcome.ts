import type { Home } from '../home.ts';
import { hostAndPort } from '../server.ts';
import { TRIAL_LOGIN } from './trial.ts';

export interface Welcome {
  readonly home: Home;
  readonly listen: string;
  readonly host: string;
  readonly endpoints: Readonly<Record<string, number>>;
  readonly hasTrialUser: boolean;
  /** Shown by the first start only. */
  readonly passwords?: { readonly administrator: string; readonly trial: string };
}

/** What `quayside up` prints once it is ready. */
export function welcomeText({ home, listen, host, endpoints, hasTrialUser, passwords }: Welcome): string {
  const { sftp, ftp, ftpsImplicit, http, https, admin, grpc } = endpoints;
  const account = (login: string, password: string | undefined, file: string): string =>
    password ? `${login}, password ${password}` : `${login}, password in ${file}`;
  const facts = [
    ['SFTP', sftp && hostAndPort(listen, sftp)],
    ['FTPS', ftp && hostAndPort(listen, ftp)],
    ['Implicit FTPS', ftpsImplicit && hostAndPort(listen, ftpsImplicit)],
    ['HTTP', http && `http://${hostAndPort(listen, http)}/files/`],
    ['HTTPS', https && `https://${hostAndPort(listen, https)}/files/`],
    ['Admin REST', admin && `https://${hostAndPort(listen, admin)}/api/v1`],
    ['Admin gRPC', grpc && hostAndPort(listen, grpc)],
    ['Data and logs', home.folder],
    ['Administrator', account('admin', passwords?.administrator, home.path('administrator'))],
    ['Trial user', hasTrialUser && account(TRIAL_LOGIN, passwords?.trial, home.path('trialUser'))],
  ] as const;
  const table = facts.flatMap(([label, value]) => (value ? [`  ${label.padEnd(15)}${value}`] : [])).join('\n');
  const trial = hasTrialUser && sftp ? [`Try it:\n\n  ${sftpLine(home.path('knownHosts'), host, sftp)}`] : [];
  return ['Quayside is ready.', table, ...trial, 'Ctrl-C stops it.'].join('\n\n');
}

function sftpLine(knownHosts: string, host: string, port: number): string {
  // The path passes the shell, and then ssh_config(5), which splits it at spaces and expands %.
  const isPlain = /^[\w./-]+$/.test(knownHosts);
  const quoted = `"${knownHosts.replace(/["\\]/g, '\\$&').replaceAll('%', '%%')}"`.replaceAll("'", `'\\''`);
  const option = isPlain ? `UserKnownHostsFile=${knownHosts}` : `'UserKnownHostsFile=${quoted}'`;
  const target = host.includes(':') ? `'${TRIAL_LOGIN}@[${host}]'` : `${TRIAL_LOGIN}@${host}`;
  return `sftp -P ${port} -o ${option} ${target}`;
}
