import { execFileSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { Supervised } from '@quayside/embedded';
import { PORTS } from '@quayside/service/ports';
import { claimPortOffset } from './port-offsets.ts';
import { makeSshKey, type SshKey, type SshLogin } from './ssh-client.ts';
import { temporaryFolder } from './temporary-folder.ts';

/** It is also an SshLogin, and the SshKey that the server admits. */
export interface Sshd extends SshLogin, SshKey {
  readonly keyFile: string;
  /** An empty folder, where an SFTP session starts. */
  readonly folder: string;
  /** An OpenSSH public key line. */
  readonly hostKey: string;
  /** "SHA256:" and base64. */
  readonly fingerprint: string;
  /** Lets another public key in. */
  authorize(publicKey: string): void;
  pid(): number;
  log(): string;
  /** Stops listening, and keeps the port for `resume`. */
  pause(): Promise<void>;
  resume(): Promise<void>;
  stop(): Promise<void>;
}

/**
 * OpenSSH's server on 127.0.0.1. It admits the user who runs the tests, by key. `settings` go in its sshd_config, and
 * `prefix` before its command, as to enter a network namespace.
 */
export async function startSshd(
  settings: Readonly<Record<string, string>> = {},
  prefix: readonly string[] = [],
): Promise<Sshd> {
  const claim = await claimPortOffset();
  const port = PORTS.sftp + claim.offset;
  const [own, folder] = [temporaryFolder('sshd'), temporaryFolder('remote')];
  const [host, client] = [makeSshKey(), makeSshKey()];
  const authorize = (key: string): void => writeFileSync(join(own, 'authorized_keys'), `${key}\n`, { flag: 'a' });
  authorize(client.publicKey);
  const configuration = Object.entries({
    ListenAddress: `127.0.0.1:${port}`,
    HostKey: `"${host.keyFile}"`,
    AuthorizedKeysFile: `"${join(own, 'authorized_keys')}"`,
    PidFile: 'none',
    StrictModes: 'no',
    UsePAM: 'no',
    PasswordAuthentication: 'no',
    KbdInteractiveAuthentication: 'no',
    MaxStartups: '200',
    Subsystem: `sftp internal-sftp -d ${folder}`,
    ...settings,
  });
  writeFileSync(join(own, 'sshd_config'), configuration.map((pair) => `${pair.join(' ')}\n`).join(''));
  // As root, sshd insists on the folder that its system service would have made.
  if (process.geteuid?.() === 0) mkdirSync('/run/sshd', { recursive: true, mode: 0o755 });

  let log = '';
  let listening = false;
  const server = new Supervised(
    {
      name: 'sshd',
      stopSignal: 'SIGTERM',
      async prepare() {
        listening = false;
        const [file, ...args] = [...prefix, '/usr/sbin/sshd', '-D', '-e', '-f', join(own, 'sshd_config')];
        return { file, args, cwd: own, env: {} };
      },
      isReady: async () => listening,
    },
    {
      line(text) {
        log += `${text}\n`;
        listening ||= text.startsWith('Server listening');
      },
    },
  );
  const resume = (): Promise<void> => {
    server.start();
    return server.ready();
  };
  await resume();
  return {
    ...client,
    port,
    user: userInfo().username,
    folder,
    hostKey: host.publicKey,
    fingerprint: execFileSync('ssh-keygen', ['-lf', host.keyFile], { encoding: 'utf8' }).split(' ')[1] ?? '',
    authorize,
    pid: () => server.pid ?? 0,
    log: () => log,
    pause: () => server.stop(),
    resume,
    stop: () => server.stop().finally(() => claim.release()),
  };
}
