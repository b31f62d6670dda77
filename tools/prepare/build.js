import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { ROOT } from '../runtime.js';
import { runNodeOrFail } from './programs.js';

const STAMP = join(ROOT, '.nx/built');
const FOLDERS = ['proto', 'libs', 'services', 'apps'];
const SETTINGS = ['package-lock.json', 'tsconfig.base.json', 'nx.json', 'buf.yaml', 'buf.gen.yaml'];

/** Nx takes seconds to find that there is nothing to do, so it is asked only when a file has been touched. */
export function build() {
  const sources = fingerprint((path) => !isOutput(path) && !path.endsWith('.test.ts'));
  const stamp = () => `${sources} ${fingerprint(isOutput)}\n`;
  if (existsSync(STAMP) && readFileSync(STAMP, 'utf8') === stamp()) return;
  console.error('Building');
  runNodeOrFail('The build', [join(ROOT, 'node_modules/.bin/nx'), 'run-many', '--target=build']);
  mkdirSync(dirname(STAMP), { recursive: true });
  writeFileSync(STAMP, stamp());
}

function isOutput(path) {
  return /\/(dist|gen)\//.test(path);
}

function fingerprint(isIncluded) {
  const hash = createHash('sha256');
  for (const path of [...SETTINGS, ...FOLDERS.flatMap(filesIn)].filter(isIncluded)) {
    const { size, mtimeMs } = statSync(join(ROOT, path));
    hash.update(`${path} ${size} ${mtimeMs}\n`);
  }
  return hash.digest('hex');
}

function filesIn(folder) {
  return readdirSync(join(ROOT, folder), { withFileTypes: true }).flatMap((entry) => {
    if (entry.isDirectory() && entry.name !== 'node_modules') return filesIn(join(folder, entry.name));
    return entry.isFile() ? [join(folder, entry.name)] : [];
  });
}
