import { type Client, oneByOne, phrase, type Phrases, runAt, type Target } from './client.ts';

const ARGUMENTS: Phrases<string[]> = {
  upload: (remote, local) => ['copyto', `./${local}`, `site:${remote}`],
  list: (remote) => ['lsf', `site:${remote}`],
  download: (remote, local) => ['copyto', `site:${remote}`, `./${local}`],
  rename: (from, to) => ['moveto', `site:${from}`, `site:${to}`],
  makeFolder: (remote) => ['mkdir', `site:${remote}`],
  removeFolder: (remote) => ['rmdir', `site:${remote}`],
  delete: (remote) => ['deletefile', `site:${remote}`],
};

function remoteOf({ protocol, port, knownHosts }: Target): Record<string, string | number | boolean> {
  if (protocol === 'https') return { TYPE: 'webdav', URL: `https://127.0.0.1:${port}/files/` };
  const address = { HOST: '127.0.0.1', PORT: port };
  if (protocol === 'sftp') return { TYPE: 'sftp', ...address, KNOWN_HOSTS_FILE: knownHosts };
  return {
    TYPE: 'ftp',
    ...address,
    TLS: protocol === 'ftpsImplicit',
    EXPLICIT_TLS: protocol === 'ftpsExplicit',
    NO_CHECK_CERTIFICATE: true,
  };
}

export const rclone: Client = async (target, steps) => {
  const password = (await runAt(target, 'rclone', ['obscure', target.password])).trim();
  const remote = { ...remoteOf(target), USER: target.user, PASS: password };
  const env = Object.fromEntries(
    Object.entries(remote).map(([name, value]) => [`RCLONE_CONFIG_SITE_${name}`, String(value)]),
  );
  const options = ['-q', '--config=', '--retries=1', '--low-level-retries=1', '--no-check-certificate'];
  return oneByOne(steps, (step) => runAt(target, 'rclone', [...options, ...phrase(ARGUMENTS, step)], { env }));
};
