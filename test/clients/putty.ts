import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type Client, oneByOne, phrase, type Phrases, runAt, type Target } from './client.ts';

const COMMANDS: Phrases<string> = {
  upload: (remote, local) => `put -- "${local}" "${remote}"`,
  list: (remote) => `ls "${remote}"`,
  download: (remote, local) => `get -- "${remote}" "${local}"`,
  resumeUpload: (remote, local) => `reput "${local}" "${remote}"`,
  resumeDownload: (remote, local) => `reget "${remote}" "${local}"`,
  rename: (from, to) => `mv "${from}" "${to}"`,
  makeFolder: (remote) => `mkdir "${remote}"`,
  removeFolder: (remote) => `rmdir "${remote}"`,
  delete: (remote) => `del "${remote}"`,
};

const COPIES: Phrases<string[]> = {
  upload: (remote, local) => [`./${local}`, `127.0.0.1:${remote}`],
  download: (remote, local) => [`127.0.0.1:${remote}`, `./${local}`],
};

async function optionsFor(target: Target): Promise<string[]> {
  const fingerprints = (await runAt(target, 'ssh-keygen', ['-l', '-f', target.knownHosts])).match(/SHA256:\S+/g) ?? [];
  const pins = fingerprints.flatMap((fingerprint) => ['-hostkey', fingerprint]);
  return ['-batch', '-noagent', ...pins, '-P', String(target.port), '-l', target.user, '-pw', target.password];
}

export const psftp: Client = async (target, steps) => {
  writeFileSync(join(target.folder, 'batch'), steps.map((step) => `${phrase(COMMANDS, step)}\n`).join(''));
  return runAt(target, 'psftp', [...(await optionsFor(target)), '-b', 'batch', '127.0.0.1']);
};

export const pscp: Client = async (target, steps) => {
  const options = [...(await optionsFor(target)), `-${target.protocol}`];
  return oneByOne(steps, (step) => runAt(target, 'pscp', [...options, ...phrase(COPIES, step)]));
};
