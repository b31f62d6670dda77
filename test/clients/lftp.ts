import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { openSshClient } from '../support/index.ts';
import { type Client, phrase, type Phrases, type Protocol, runAt } from './client.ts';

const SCHEMES: Partial<Record<Protocol, string>> = { ftpsExplicit: 'ftp', ftpsImplicit: 'ftps' };

const COMMANDS: Phrases<string> = {
  upload: (remote, local) => `put "./${local}" -o "${remote}"`,
  list: (remote) => `cls -l "${remote}/"`,
  download: (remote, local) => `get "./${remote}" -o "${local}"`,
  resumeUpload: (remote, local) => `put -c "${local}" -o "${remote}"`,
  resumeDownload: (remote, local) => `get -c "${remote}" -o "${local}"`,
  rename: (from, to) => `mv "./${from}" "./${to}"`,
  makeFolder: (remote) => `mkdir -- "${remote}"`,
  removeFolder: (remote) => `rmdir -- "${remote}"`,
  delete: (remote) => `rm -- "${remote}"`,
};

export const lftp: Client = (target, steps) => {
  const { protocol, port, user, password } = target;
  const { args, env } = openSshClient(target);
  const ssh = `#!/bin/sh\nexec ssh ${args.map((word) => `'${word}'`).join(' ')} "$@"\n`;
  writeFileSync(join(target.folder, 'ssh'), ssh, { mode: 0o700 });
  const script = [
    'set cmd:fail-exit yes; set net:max-retries 1; set ssl:verify-certificate no; set sftp:connect-program ./ssh',
    `set ftp:ssl-allow ${protocol !== 'ftp'}; set ftp:ssl-force ${protocol !== 'ftp'}`,
    `open -u "${user},${password}" ${SCHEMES[protocol] ?? protocol}://127.0.0.1:${port}${protocol === 'https' ? '/files/' : ''}`,
    ...steps.map((step) => phrase(COMMANDS, step)),
  ];
  return runAt(target, 'lftp', ['--norc', '-c', script.join('\n')], { env });
};
