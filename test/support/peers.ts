import { CONDA_PEERS, condaInstallLines, type CondaPeer } from './conda-peers.ts';
import { missingPackages, type Peer } from './debian-peers.ts';

function isFromConda(peer: Peer | CondaPeer): peer is CondaPeer {
  return peer in CONDA_PEERS;
}

/**
 * Whether these peers are installed: `describe.runIf(requirePeers('sftp', 'gpg'))(...)`.
 * If not, it prints the line that installs them. With QUAYSIDE_REQUIRE_PEERS set, it fails the file instead.
 */
export function requirePeers(...peers: (Peer | CondaPeer)[]): boolean {
  const lines = condaInstallLines(peers.filter(isFromConda));
  const packages = missingPackages(peers.filter((peer): peer is Peer => !isFromConda(peer)));
  if (packages.length > 0) lines.unshift(`sudo apt-get install ${packages.join(' ')}`);
  if (lines.length === 0) return true;
  const advice = lines.join(' && ');
  if (process.env.QUAYSIDE_REQUIRE_PEERS) throw new Error(`A peer of these tests is missing: ${advice}`);
  process.stderr.write(`Some tests are skipped. To run them: ${advice}\n`);
  return false;
}
