import { startQuayside } from './quayside.ts';
import { bySftp } from './sftp.ts';
import type { Match } from './transfers.ts';

/** The peer is a second instance, with no edge. */
export const EDGE: Match = {
  protocol: 'SFTP through the edge,',
  peerName: 'Direct',
  needs: ['sftp'],
  instance: { args: ['--edge'] },
  transfers: (['upload', 'download'] as const).flatMap((direction) =>
    ['aes128-gcm@openssh.com', 'chacha20-poly1305@openssh.com'].map((cipher) => ({ direction, name: 'large', cipher })),
  ),
  ours: ({ login }) => bySftp(login),
  async startPeer() {
    const { instance, login, folder } = await startQuayside();
    return { pid: instance.supervisor.child.pid ?? 0, folder, move: bySftp(login), stop: () => instance.stop() };
  },
};
