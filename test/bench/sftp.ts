import { sftp, startSshd, type SshLogin } from '../support/index.ts';
import type { Match, Side } from './transfers.ts';

const [GCM, CHACHA] = ['aes128-gcm@openssh.com', 'chacha20-poly1305@openssh.com'];

export const SFTP: Match = {
  protocol: 'SFTP',
  peerName: 'OpenSSH',
  needs: ['sftp', 'sshd'],
  transfers: [
    { direction: 'upload', name: 'large', cipher: GCM },
    { direction: 'upload', name: 'large', cipher: GCM, syncs: true },
    { direction: 'upload', name: 'large', cipher: CHACHA },
    { direction: 'download', name: 'large', cipher: GCM },
    { direction: 'download', name: 'large', cipher: CHACHA },
    { direction: 'upload', name: 'small' },
    { direction: 'download', name: 'small' },
  ],
  ours: ({ login }) => bySftp(login),
  async startPeer() {
    const sshd = await startSshd();
    return { ...sshd, pid: sshd.pid(), move: bySftp(sshd) };
  },
};

export function bySftp(login: SshLogin): Side['move'] {
  return ({ direction, name, cipher = GCM, syncs }, cwd) => {
    const command = `${direction === 'upload' ? 'put' : 'get'} -r ${name}`;
    return sftp({ ...login, options: { Ciphers: cipher } }, command, { cwd, flags: syncs ? ['-f'] : [] });
  };
}
