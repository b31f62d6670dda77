import { execFile } from 'node:child_process';
import { readdir, readFile, stat } from 'node:fs/promises';
import { endProcess, identify, type ProcessIdentity } from './process-identity.ts';
import type { Command } from './program.ts';

/**
 * Ends the backends of a server that has died. One that is busy or stuck would otherwise stay, and keep the next
 * server from starting. They are known by their name and by their working folder, which is the data folder.
 */
export async function endBackends(data: string, user: Command['user']): Promise<void> {
  const candidates = await processesNamed('postgres');
  if (candidates.length === 0) return;
  const { dev, ino } = await stat(data, { bigint: true });
  const folderOf = ({ pid }: ProcessIdentity): string => `/proc/${pid}/cwd`;
  // In a container even root may not see another user's working folder, so that user looks.
  const listing = await new Promise<string>((resolve) => {
    const args = ['--dereference', '--format=%n %d:%i', ...candidates.map(folderOf)];
    execFile('stat', args, { ...user, cwd: '/', env: { PATH: '/usr/bin:/bin' } }, (_, stdout) => resolve(stdout));
  });
  const ours = candidates.filter((candidate) => listing.includes(`${folderOf(candidate)} ${dev}:${ino}\n`));
  await Promise.all(ours.map((backend) => endProcess(backend, 'SIGQUIT', 2000)));
}

async function processesNamed(name: string): Promise<ProcessIdentity[]> {
  const found: ProcessIdentity[] = [];
  for (const pid of (await readdir('/proc')).filter((entry) => /^\d+$/.test(entry))) {
    const isNamed = (await readFile(`/proc/${pid}/comm`, 'latin1').catch(() => '')) === `${name}\n`;
    const identity = isNamed && identify(Number(pid));
    if (identity) found.push(identity);
  }
  return found;
}
