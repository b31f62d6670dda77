import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { delimiter, join } from 'node:path';

/** The programs that tests take from conda-forge, as Debian lacks them: each one's name, and its package. */
export const CONDA_PEERS = {
  helm: 'kubernetes-helm',
  'kube-apiserver': 'kubernetes-server',
  etcd: 'etcd',
  postgres: 'postgresql=18',
  minio: 'minio-server',
  'docker-compose': 'docker-compose',
} as const;

export type CondaPeer = keyof typeof CONDA_PEERS;

/** Each package has a folder of its own, outside the checkout, so that clones share it and packages cannot conflict. */
function folderOf(peer: CondaPeer): string {
  // Root runs PostgreSQL as another user, who cannot enter root's home.
  const cache = process.geteuid?.() === 0 ? '/var/cache' : (process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'));
  return join(cache, 'quayside', 'peers', CONDA_PEERS[peer].replace('=', '-'));
}

function find(peer: CondaPeer): string | undefined {
  const onPath = (process.env.PATH ?? '').split(delimiter).filter(Boolean);
  // Where the version matters, the one on PATH may be another.
  const folders = [join(folderOf(peer), 'bin'), ...(CONDA_PEERS[peer].includes('=') ? [] : onPath)];
  return folders.map((folder) => join(folder, peer)).find((file) => existsSync(file));
}

/** The file to run for a peer that `requirePeers` has found. */
export function condaProgram(peer: CondaPeer): string {
  const file = find(peer);
  if (!file) throw new Error(`${peer} is missing: ${condaInstallLines([peer]).join()}`);
  return file;
}

/** The shell commands that install those of these peers that are missing. */
export function condaInstallLines(peers = Object.keys(CONDA_PEERS) as CondaPeer[]): string[] {
  const lines = peers
    .filter((peer) => !find(peer))
    .map((peer) => `micromamba create -q -y -p '${folderOf(peer)}' -c conda-forge ${CONDA_PEERS[peer]}`);
  return [...new Set(lines)];
}
