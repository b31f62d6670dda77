import { startNginx } from '../support/index.ts';
import { byCurl, LARGE_TRANSFERS, type Match } from './transfers.ts';

/** nginx checks no password. */
export const HTTPS: Match = {
  protocol: 'HTTPS',
  peerName: 'nginx',
  needs: ['curl', 'nginx', 'openssl'],
  transfers: LARGE_TRANSFERS,
  ours: ({ instance, login, password, folder }) =>
    byCurl(`https://127.0.0.1:${instance.ports.https}/files/`, folder, '--user', `${login.user}:${password}`),
  async startPeer() {
    const nginx = await startNginx();
    return { ...nginx, pid: nginx.pid(), move: byCurl(nginx.url, nginx.folder) };
  },
};
