import { startProftpd } from '../support/index.ts';
import { byCurl, LARGE_TRANSFERS, type Match, type Side } from './transfers.ts';

export const FTPS: Match = {
  protocol: 'FTPS',
  peerName: 'ProFTPD',
  needs: ['curl', 'proftpd', 'proftpd-tls'],
  transfers: LARGE_TRANSFERS,
  ours: ({ instance, login, password, folder }) => byFtps(instance.ports.ftp, login.user, password, folder),
  async startPeer() {
    const server = await startProftpd();
    return { ...server, pid: server.pid(), move: byFtps(server.port, server.user, server.password, server.folder) };
  },
};

function byFtps(port: number, user: string, password: string, folder: string): Side['move'] {
  return byCurl(`ftp://127.0.0.1:${port}/`, folder, '--ssl-reqd', '--user', `${user}:${password}`);
}
