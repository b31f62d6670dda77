import { type Client, oneByOne, phrase, type Phrases, type Protocol, RESUME_AT, runAt, type Target } from './client.ts';

const SCHEMES: Partial<Record<Protocol, string>> = { ftpsExplicit: 'ftp', ftpsImplicit: 'ftps' };
const HOMES: Partial<Record<Protocol, string>> = { sftp: '~/', scp: '~/', https: 'files/' };

function argumentsFor({ protocol, port }: Target): Phrases<string[]> {
  const home = `${SCHEMES[protocol] ?? protocol}://127.0.0.1:${port}/${HOMES[protocol] ?? ''}`;
  const url = (path: string): string => home + encodeURI(path);
  const quote = (...commands: string[]): string[] => [...commands.flatMap((each) => ['-Q', each]), '-I', home];
  const transfers: Phrases<string[]> = {
    upload: (remote, local) => ['-T', `./${local}`, url(remote)],
    list: (remote) => [url(`${remote}/`)],
    download: (remote, local) => ['-o', `./${local}`, url(remote)],
    resumeUpload: (remote, local) => ['-C', '-', '-T', local, url(remote)],
    resumeDownload: (remote, local) => ['-C', '-', '-o', local, url(remote)],
  };
  if (protocol === 'https') {
    return {
      ...transfers,
      // Over HTTP, curl does not ask how much has arrived.
      resumeUpload: (remote, local) => ['-C', String(RESUME_AT), '-T', local, url(remote)],
      rename: (from, to) => ['-X', 'MOVE', '-H', `Destination: ${url(to)}`, url(from)],
      makeFolder: (remote) => ['-X', 'MKCOL', url(remote)],
      removeFolder: (remote) => ['-X', 'DELETE', url(remote)],
      delete: (remote) => ['-X', 'DELETE', url(remote)],
    };
  }
  const isSftp = protocol === 'sftp';
  return {
    ...transfers,
    rename: (from, to) => (isSftp ? quote(`rename "${from}" "${to}"`) : quote(`RNFR ${from}`, `RNTO ${to}`)),
    makeFolder: (remote) => quote(isSftp ? `mkdir "${remote}"` : `MKD ${remote}`),
    removeFolder: (remote) => quote(isSftp ? `rmdir "${remote}"` : `RMD ${remote}`),
    delete: (remote) => quote(isSftp ? `rm "${remote}"` : `DELE ${remote}`),
  };
}

export const curl: Client = (target, steps) => {
  const options = ['-qsSk', '--fail-with-body', '-u', `${target.user}:${target.password}`];
  if (target.protocol === 'ftpsExplicit') options.push('--ssl-reqd');
  return oneByOne(steps, (step) => runAt(target, 'curl', [...options, ...phrase(argumentsFor(target), step)]));
};
