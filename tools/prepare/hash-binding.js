import { spawnSync } from 'node:child_process';
import { renameSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { pinnedNode, ROOT } from '../runtime.js';

const SOURCE = join(ROOT, 'libs/filesystem/native/hash.cc');
const BINDING = join(ROOT, 'libs/filesystem/native/hash.node');

/** One file on Node-API needs no build system. It finds OpenSSL in the Node that loads it. */
export function buildHashBinding() {
  if (statSync(BINDING, { throwIfNoEntry: false })?.mtimeMs >= statSync(SOURCE).mtimeMs) return;
  const headers = join(dirname(pinnedNode() ?? process.execPath), '../include/node');
  const unfinished = BINDING.replace(/node$/, 'new.node');
  const args = ['-std=c++17', '-O2', '-shared', '-fPIC', '-I', headers, SOURCE, '-o', unfinished];
  const { status, error, stderr } = spawnSync(process.env.CXX ?? 'g++', args, { encoding: 'utf8' });
  if (status === 0) return renameSync(unfinished, BINDING);
  const obstacle = error ? 'To get it: sudo apt-get install g++' : `Compiling it failed:\n${stderr}`;
  console.error(`warning: Without the native hash, large uploads are slower. ${obstacle}`);
}
