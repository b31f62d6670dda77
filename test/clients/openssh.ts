import { openSshClient, sftp } from '../support/index.ts';
import { type Client, oneByOne, outputOf, phrase, type Phrases, runAt } from './client.ts';

const COMMANDS: Phrases<string> = {
  upload: (remote, local) => `put -- "${local}" "${remote}"`,
  list: (remote) => `ls -l -- "${remote}"`,
  download: (remote, local) => `get -- "${remote}" "${local}"`,
  resumeUpload: (remote, local) => `reput "${local}" "${remote}"`,
  resumeDownload: (remote, local) => `reget "${remote}" "${local}"`,
  rename: (from, to) => `rename -- "${from}" "${to}"`,
  makeFolder: (remote) => `mkdir -- "${remote}"`,
  removeFolder: (remote) => `rmdir -- "${remote}"`,
  delete: (remote) => `rm -- "${remote}"`,
};

const COPIES: Phrases<string[]> = {
  upload: (remote, local) => [local, `127.0.0.1:${remote}`],
  download: (remote, local) => [`127.0.0.1:${remote}`, local],
};

export const openSshSftp: Client = async (target, steps) =>
  outputOf(
    await sftp(
      target,
      steps.map((step) => phrase(COMMANDS, step)),
      { cwd: target.folder },
    ),
  );

export const openSshScp: Client = (target, steps) => {
  const { args, env } = openSshClient(target);
  const flag = target.protocol === 'scp' ? '-O' : '-s';
  return oneByOne(steps, (step) => runAt(target, 'scp', [...args, flag, '--', ...phrase(COPIES, step)], { env }));
};
