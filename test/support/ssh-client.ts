import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { run, type Outcome, type RunOptions } from './run.ts';
import { temporaryFolder } from './temporary-folder.ts';

export interface SshLogin {
  readonly port: number;
  readonly user: string;
  readonly password?: string;
  readonly keyFile?: string;
  /** A known_hosts file to check the server against. Without one, any host key is accepted. */
  readonly knownHosts?: string;
  /** Such as `{ Ciphers: 'aes128-gcm@openssh.com' }`. They win over the defaults. */
  readonly options?: Readonly<Record<string, string>>;
}

export interface SshKey {
  readonly keyFile: string;
  readonly privateKey: string;
  /** An OpenSSH public key line. */
  readonly publicKey: string;
}

let askpass: string | undefined;

export function makeSshKey(type = 'ed25519'): SshKey {
  const keyFile = join(temporaryFolder('key'), 'key');
  execFileSync('ssh-keygen', ['-q', '-t', type, '-N', '', '-C', '', '-f', keyFile]);
  const publicKey = readFileSync(`${keyFile}.pub`, 'utf8').trim();
  return { keyFile, privateKey: readFileSync(keyFile, 'utf8'), publicKey };
}

/** What `ssh`, `scp` and `sftp` need to sign in to 127.0.0.1 with no terminal, agent or configuration file. */
export function openSshClient(login: SshLogin): { args: string[]; env: NodeJS.ProcessEnv } {
  if (!askpass) {
    askpass = join(temporaryFolder('askpass'), 'askpass');
    writeFileSync(askpass, '#!/bin/sh\nprintf "%s\\n" "$SSH_TEST_PASSWORD"\n', { mode: 0o700 });
  }
  const methods = [login.keyFile && 'publickey', login.password !== undefined && 'password'].filter(Boolean);
  const options = {
    Port: login.port,
    User: `"${login.user}"`,
    PreferredAuthentications: methods.join(',') || 'none',
    IdentityFile: login.keyFile ? `"${login.keyFile}"` : 'none',
    IdentitiesOnly: 'yes',
    IdentityAgent: 'none',
    // sftp -b turns batch mode on, which rules out passwords, unless it was turned off before.
    BatchMode: 'no',
    NumberOfPasswordPrompts: 1,
    UserKnownHostsFile: `"${login.knownHosts ?? '/dev/null'}"`,
    GlobalKnownHostsFile: '/dev/null',
    StrictHostKeyChecking: login.knownHosts ? 'yes' : 'no',
    LogLevel: 'ERROR',
    ...login.options,
  };
  return {
    args: ['-F', '/dev/null', ...Object.entries(options).flatMap(([name, value]) => ['-o', `${name}=${value}`])],
    env: { SSH_ASKPASS: askpass, SSH_ASKPASS_REQUIRE: 'force', SSH_TEST_PASSWORD: login.password, LC_ALL: 'C.UTF-8' },
  };
}

/** Runs commands in OpenSSH's `sftp`. It stops at the first that fails, unless that one begins with "-". */
export function sftp(
  login: SshLogin,
  commands: string | readonly string[],
  { flags = [], ...options }: RunOptions & { readonly flags?: readonly string[] } = {},
): Promise<Outcome> {
  const { args, env } = openSshClient(login);
  const input = `${[commands].flat().join('\n')}\n`;
  return run('sftp', [...args, ...flags, '-b', '-', '127.0.0.1'], {
    ...options,
    input,
    env: { ...env, ...options.env },
  });
}
