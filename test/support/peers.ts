import { missingPackages, type Peer } from './debian-peers.ts';

/**
 * Whether these peers are installed: `describe.runIf(requirePeers('sftp', 'gpg'))(...)`.
 * If not, it prints the line that installs them. With QUAYSIDE_REQUIRE_PEERS set, it fails the file instead.
 */
export function requirePeers(...peers: Peer[]): boolean {
  const missing = missingPackages(peers);
  if (missing.length === 0) return true;
  const advice = `sudo apt-get install ${missing.join(' ')}`;
  if (process.env.QUAYSIDE_REQUIRE_PEERS) throw new Error(`A peer of these tests is missing: ${advice}`);
  process.stderr.write(`Some tests are skipped. To run them: ${advice}\n`);
  return false;
}
