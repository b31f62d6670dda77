import { spawnSync } from 'node:child_process';
import { renameSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { pinnedNode, ROOT } from '../runtime.js';

/** Each addon's source, and what its lack means. */
const ADDONS = {
  'libs/filesystem/native/hash.cc': 'Without the native hash, large uploads are slower.',
  'libs/storage/native/chunks.cc': 'Without the native file cipher, encrypted folders are slower.',
};

export function buildAddons() {
  for (const [source, loss] of Object.entries(ADDONS)) buildAddon(join(ROOT, source), loss);
}

/** One file on Node-API needs no build system. It finds OpenSSL in the Node that loads it. */
function buildAddon(source, loss) {
  const binding = source.replace(/cc$/, 'node');
  if (statSync(binding, { throwIfNoEntry: false })?.mtimeMs >= statSync(source).mtimeMs) return;
  const headers = join(dirname(pinnedNode() ?? process.execPath), '../include/node');
  const unfinished = binding.replace(/node$/, 'new.node');
  const args = ['-std=c++17', '-O2', '-shared', '-fPIC', '-I', headers, source, '-o', unfinished];
  const { status, error, stderr } = spawnSync(process.env.CXX ?? 'g++', args, { encoding: 'utf8' });
  if (status === 0) return renameSync(unfinished, binding);
  const obstacle = error ? 'To get it: sudo apt-get install g++' : `Compiling it failed:\n${stderr}`;
  console.error(`warning: ${loss} ${obstacle}`);
}
