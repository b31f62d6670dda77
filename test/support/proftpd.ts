import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { Supervised } from '@quayside/embedded';
import { PORTS } from '@quayside/service/ports';
import { claimPortOffset } from './port-offsets.ts';
import { temporaryFolder } from './temporary-folder.ts';

export interface Proftpd {
  readonly host: string;
  readonly port: number;
  readonly user: string;
  readonly password: string;
  /** An empty folder, where a session starts. */
  readonly folder: string;
  pid(): number;
  stop(): Promise<void>;
}

/** ProFTPD on a loopback address, with FTP and explicit FTPS. `settings` go in its configuration. */
export async function startProftpd(
  host = '127.0.0.1',
  settings: Readonly<Record<string, string>> = {},
): Promise<Proftpd> {
  const claim = await claimPortOffset();
  const [port, user, password] = [PORTS.ftp + claim.offset, 'peer', 'peer-password'];
  const [own, folder] = [temporaryFolder('proftpd'), temporaryFolder('remote')];
  const openssl = (line: string): string =>
    execFileSync('openssl', line.split(' '), { cwd: own, encoding: 'utf8', stdio: 'pipe' }).trim();
  openssl('req -x509 -newkey rsa:2048 -nodes -subj /CN=peer -keyout key.pem -out certificate.pem');
  const { uid, gid } = userInfo();
  const account = [user, openssl(`passwd -6 ${password}`), uid, gid, '', folder, '/bin/sh'];
  writeFileSync(join(own, 'users'), `${account.join(':')}\n`, { mode: 0o600 });
  const configuration = Object.entries({
    ModulePath: '/usr/lib/proftpd',
    LoadModule: 'mod_tls.c',
    DefaultAddress: host,
    SocketBindTight: 'on',
    Port: String(port),
    UseIPv6: 'off',
    UseReverseDNS: 'off',
    PidFile: join(own, 'pid'),
    ScoreboardFile: join(own, 'scoreboard'),
    DelayEngine: 'off',
    WtmpLog: 'off',
    TransferLog: 'none',
    AuthOrder: 'mod_auth_file.c',
    AuthUserFile: join(own, 'users'),
    RequireValidShell: 'off',
    RootLogin: 'on',
    UseFtpUsers: 'off',
    AllowOverwrite: 'on',
    TLSEngine: 'on',
    TLSProtocol: 'TLSv1.2 TLSv1.3',
    TLSOptions: 'NoSessionReuseRequired',
    TLSRenegotiate: 'none',
    TLSRSACertificateFile: join(own, 'certificate.pem'),
    TLSRSACertificateKeyFile: join(own, 'key.pem'),
    ...settings,
  });
  writeFileSync(join(own, 'proftpd.conf'), configuration.map((pair) => `${pair.join(' ')}\n`).join(''));

  let isListening = false;
  const args = ['--nodaemon', '--config', join(own, 'proftpd.conf')];
  const server = new Supervised(
    {
      name: 'proftpd',
      stopSignal: 'SIGTERM',
      prepare: async () => ({ file: '/usr/sbin/proftpd', args, cwd: own, env: {} }),
      isReady: async () => isListening,
    },
    { line: (text) => void (isListening ||= text.includes('STARTUP')) },
  );
  server.start();
  await server.ready();
  return {
    host,
    port,
    user,
    password,
    folder,
    pid: () => server.pid ?? 0,
    stop: () => server.stop().finally(() => claim.release()),
  };
}
